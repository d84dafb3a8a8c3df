import { setTimeout } from "node:timers/promises";
import { nodeById } from "../../catalog/nodes.ts";
import { isUnreachable } from "../../model/errors.ts";
import type { Place } from "../../tree/tree.ts";
import type { Subject } from "../audience.ts";
import type { Feed } from "../feed.ts";
import { readUpdates, type UpdateRow } from "./updates.ts";

const RETRY_MS = 500;

export type Ending = "closed" | "deleted" | "forbidden";

/**
 * A position in a node's stream. It reads from the database as its subscriber takes what it has read, so replay and
 * live updates are one and the same, and a slow subscriber holds no more than one read.
 */
export class Subscription {
  private isWoken = true;
  private isStopped = false;
  private onWake: (() => void) | undefined;
  /** The last number dealt with. */
  private position: number;
  /** A closing up to this number is history, and ends the subscription only if nothing has followed it. */
  private readonly joinedAt: number;
  private readonly startedAfter: number;

  /** It begins at `start`, or else after what the place's node had when it was looked up. */
  constructor(
    private readonly feed: Feed,
    private readonly place: Place,
    private readonly credential: string,
    start: number | undefined,
  ) {
    const { maxReplay = Number.POSITIVE_INFINITY } = feed.settings.streams;
    this.joinedAt = place.node.sequence;
    // A number from the future is from another node that had this path.
    const wanted = Math.min(this.joinedAt, Math.max(0, (start ?? Number.POSITIVE_INFINITY) - 1));
    this.position = Math.max(wanted, this.joinedAt - maxReplay);
    this.startedAfter = this.position;
  }

  /** Makes it look at its stream and its access again. */
  wake(): void {
    this.isWoken = true;
    this.onWake?.();
  }

  stop(): void {
    this.isStopped = true;
    this.wake();
  }

  /** Passes on each update in turn, until the stream ends or `stop` is called. */
  async run(send: (update: UpdateRow) => Promise<void>): Promise<Ending | undefined> {
    const unlisten = await this.feed.wakeups.listen(this.place.node.id, () => this.wake());
    try {
      while (!this.isStopped) {
        const ending = this.isWoken
          ? await this.advance(send).catch((error) => this.waitOut(error))
          : await this.sleep();
        if (ending) return ending;
      }
      return undefined;
    } finally {
      unlisten();
    }
  }

  /** A subscriber stays through an outage of the database, and then goes on from where it was. */
  private async waitOut(error: unknown): Promise<undefined> {
    if (!isUnreachable(error)) throw error;
    await setTimeout(RETRY_MS);
    this.isWoken = true;
  }

  private sleep(): Promise<void> {
    return new Promise((resolve) => {
      this.onWake = resolve;
    });
  }

  private async advance(send: (update: UpdateRow) => Promise<void>): Promise<Ending | undefined> {
    this.isWoken = false;
    const {
      mount,
      node: { id, path },
    } = this.place;
    const node = await nodeById(mount.catalog.reader, id);
    if (!node) return "deleted";
    const isVisible = await this.feed.settings.audience.sightOf(this.credential, "stream", mount, { nodeId: id, path });
    if (!isVisible) return "forbidden";

    const { sequence, closedSequence } = node;
    const isClosing = closedSequence > this.joinedAt || (closedSequence === sequence && sequence > this.startedAfter);
    const last = isClosing ? closedSequence : sequence;
    if (this.position < last) {
      const { rows, reach } = await readUpdates(mount.catalog.reader, id, this.position + 1, last);
      for (const row of rows) {
        if (this.isStopped) return undefined;
        if (row.nodeId === id || (await isVisible(this.childOf(row)))) await send(row);
        this.position = row.sequence;
      }
      this.position = reach;
    }
    this.isWoken ||= this.position < last;
    return isClosing && this.position >= last ? "closed" : undefined;
  }

  private childOf({ nodeId, fields, label }: UpdateRow): Subject {
    // The key comes first, and the metadata after it may be large.
    const key = JSON.parse(/^\{"key":("(?:[^"\\]|\\.)*")/.exec(fields)?.[1] as string);
    return { nodeId, path: `${this.place.node.path}/${key}`, labels: [JSON.parse(label)] };
  }
}
