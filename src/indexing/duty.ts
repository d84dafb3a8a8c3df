import { once } from "node:events";
import { setTimeout } from "node:timers/promises";
import type { Catalog } from "../catalog/catalog.ts";
import type { Election, Term } from "../catalog/database.ts";
import { BeamtileError, isUnreachable, messageOf } from "../model/errors.ts";
import { Indexer, type IndexerSettings } from "./indexer.ts";

const STAND_EVERY_MS = 1000;

/** Indexes a directory for as long as that falls to this server: always with SQLite, and when elected with PostgreSQL. */
export class IndexingDuty {
  private indexer: Indexer | undefined;
  private readonly election: Election | undefined;
  private readonly stopping = new AbortController();
  private serving: Promise<void> | undefined;

  constructor(private readonly settings: IndexerSettings & { catalog: Catalog }) {
    this.election = settings.catalog.election;
    if (!this.election) this.indexer = new Indexer(settings);
  }

  get isOurs(): boolean {
    return this.indexer !== undefined;
  }

  /** This server's own. */
  get progress(): Indexer["progress"] {
    return this.indexer?.progress ?? { found: 0, done: 0 };
  }

  /** True until the server whose duty it is has been through the directory, and while there is no such server. */
  async isIndexing(): Promise<boolean> {
    return this.election ? !(await this.election.hasCaughtUp()) : (this.indexer as Indexer).isIndexing;
  }

  /** Resolves after a first pass, by whichever server. */
  start(): Promise<void> {
    const { election } = this;
    if (!election) return (this.indexer as Indexer).start();
    return new Promise((onCaughtUp) => {
      this.stopping.signal.addEventListener("abort", () => onCaughtUp());
      void this.keepStanding(election, onCaughtUp);
    });
  }

  async scan(): Promise<void> {
    if (!this.indexer) throw new BeamtileError("conflict", `Another server indexes ${this.settings.directory}.`);
    return this.indexer.scan();
  }

  /** Resolves when indexing has let go of the catalog. Close the pool too, or its reads are waited for. */
  async stop(): Promise<void> {
    this.stopping.abort();
    await Promise.all([this.indexer?.stop(), this.serving?.catch(() => {})]);
  }

  private async keepStanding(election: Election, onCaughtUp: () => void): Promise<void> {
    const { signal } = this.stopping;
    const { log, directory } = this.settings;
    let [isAwaited, hasWarned] = [true, false];
    while (!signal.aborted) {
      try {
        const term = await election.stand();
        hasWarned = false;
        this.serving = term && this.serve(term, onCaughtUp);
        if (term) await this.serving;
        else if (isAwaited && (await election.hasCaughtUp())) {
          isAwaited = false;
          onCaughtUp();
        }
      } catch (error) {
        if (!hasWarned && !signal.aborted) log.warn(`Indexing of ${directory} has to wait: ${messageOf(error)}`);
        hasWarned = true;
      }
      await setTimeout(STAND_EVERY_MS, undefined, { signal }).catch(() => {});
    }
  }

  /** Each term begins with a whole pass, which finds what changed while nobody looked. */
  private async serve(term: Term, onCaughtUp: () => void): Promise<void> {
    const { catalog, log, directory } = this.settings;
    const { signal } = this.stopping;
    if (signal.aborted || term.signal.aborted) return term.end();
    const indexer = new Indexer({
      ...this.settings,
      catalog: {
        reader: catalog.reader,
        transaction: (work) => catalog.transaction((each) => term.fence(each).then(() => work(each))),
      },
      // What was missed would otherwise wait for a rescan, if there is one.
      onFault: (error) => isUnreachable(error) && term.end(),
    });
    this.indexer = indexer;
    const ended = once(term.signal, "abort", { signal }).catch(() => {});
    try {
      log.info(`This server now indexes ${directory}.`);
      await Promise.race([indexer.start(), ended]);
      if (signal.aborted || term.signal.aborted) return;
      await term.announceCaughtUp();
      onCaughtUp();
      await ended;
    } finally {
      await indexer.stop();
      this.indexer = undefined;
      term.end();
      if (!signal.aborted) log.warn(`This server has lost its connection, and no longer indexes ${directory}.`);
    }
  }
}
