import { setTimeout } from "node:timers/promises";
import type { Peers } from "../../catalog/database.ts";
import { Alarm } from "../../model/alarm.ts";
import { messageOf } from "../../model/errors.ts";
import type { Log } from "../../model/log.ts";

/** Stands for every stream, where a node's id would be. */
export const ALL_STREAMS = 0;
/** Keeps a notice within PostgreSQL's 8,000 bytes. */
const MAX_IDS_PER_NOTICE = 400;
const NOTICE_GAP_MS = 5;
const RETRY_MS = 1000;

/**
 * Tells subscribers, here and on other servers, to look at their streams. A wake-up carries no news, so one that is
 * lost only delays them until their next heartbeat. Notices go after the commit, since PostgreSQL commits
 * transactions that notify one at a time.
 */
export class Wakeups {
  private readonly sleepers = new Map<number, Set<() => void>>();
  private readonly serverId = crypto.randomUUID();
  private readonly untold = new Set<number>();
  private readonly telling: Alarm;
  private listening: Promise<void> | undefined;

  constructor(
    private readonly peers: Peers | undefined,
    log: Log,
  ) {
    const report = (error: unknown) => log.warn(`Could not wake other servers: ${messageOf(error)}`);
    this.telling = new Alarm(() => this.tellPeers(), report, RETRY_MS);
  }

  /** Resolves, with a function that undoes it, once no later commit can go unheard. */
  async listen(streamId: number, wake: () => void): Promise<() => void> {
    await this.listenToPeers();
    const sleepers = this.sleepers.get(streamId) ?? new Set();
    this.sleepers.set(streamId, sleepers.add(wake));
    return () => {
      if (sleepers.delete(wake) && sleepers.size === 0) this.sleepers.delete(streamId);
    };
  }

  announce(streamIds: readonly number[]): void {
    this.wake(streamIds);
    if (!this.peers) return;
    for (const id of streamIds) if (this.untold.size <= MAX_IDS_PER_NOTICE) this.untold.add(id);
    this.telling.ring();
  }

  async stop(): Promise<void> {
    await this.telling.stop();
    if (this.untold.size > 0) await this.tellPeers().catch(() => {});
  }

  private wake(streamIds: readonly number[]): void {
    if (this.sleepers.size === 0) return;
    for (const id of streamIds.includes(ALL_STREAMS) ? this.sleepers.keys() : streamIds) {
      for (const wake of this.sleepers.get(id) ?? []) wake();
    }
  }

  private listenToPeers(): Promise<void> | undefined {
    const hear = (notice: string) => {
      const [sender, ...ids] = notice.split(" ");
      if (sender !== this.serverId) this.wake(ids.map(Number));
    };
    this.listening ??= this.peers
      ?.listen(hear, () => this.wake([ALL_STREAMS]))
      .catch((error) => {
        this.listening = undefined;
        throw error;
      });
    return this.listening;
  }

  private async tellPeers(): Promise<undefined> {
    const ids = this.untold.size > MAX_IDS_PER_NOTICE ? [ALL_STREAMS] : [...this.untold];
    this.untold.clear();
    if (ids.length > 0) await this.peers?.tell([this.serverId, ...ids].join(" "));
    await setTimeout(NOTICE_GAP_MS);
  }
}
