/** The known name that a mistyped one most likely stands for, if any is close. */
export function nearestName(typed: string, known: Iterable<string>): string | undefined {
  const plain = typed.slice(0, 100).toLowerCase().replaceAll("-", "_");
  const scored = Array.from(known, (name) => {
    const lower = name.toLowerCase();
    const isPart = Math.min(plain.length, lower.length) >= 4 && (lower.includes(plain) || plain.includes(lower));
    const cost = editDistance(plain, lower) / Math.max(plain.length, lower.length);
    return { name, cost: isPart ? Math.min(cost, 0.4) : cost };
  });
  return scored.filter(({ cost }) => cost <= 0.5).sort((a, b) => a.cost - b.cost)[0]?.name;
}

/** A sentence that names the nearest of `known`, or else all of them. */
export function suggestion(typed: string, known: readonly string[]): string {
  const nearest = nearestName(typed, known);
  return nearest === undefined ? `The choices are ${known.join(", ")}.` : `Did you mean "${nearest}"?`;
}

function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, at) => at);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++) {
      const replaced = (row[j] as number) + Number(a[i] !== b[j]);
      next.push(Math.min(replaced, (row[j + 1] as number) + 1, (next[j] as number) + 1));
    }
    row = next;
  }
  return row[b.length] as number;
}
