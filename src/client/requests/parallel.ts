const PARALLEL_REQUESTS = 4;

/** Runs a few tasks at a time. The first failure aborts the rest. */
export async function inParallel<Item>(
  items: Iterable<Item>,
  signal: AbortSignal | undefined,
  task: (item: Item, signal: AbortSignal) => Promise<unknown>,
): Promise<void> {
  signal?.throwIfAborted();
  const controller = new AbortController();
  const abort = () => controller.abort(signal?.reason);
  signal?.addEventListener("abort", abort);
  const queue = [...items].values();
  const work = async () => {
    for (const item of queue) await task(item, controller.signal);
  };
  try {
    await Promise.all(Array.from({ length: PARALLEL_REQUESTS }, work));
  } catch (error) {
    controller.abort(error);
    throw error;
  } finally {
    signal?.removeEventListener("abort", abort);
  }
}
