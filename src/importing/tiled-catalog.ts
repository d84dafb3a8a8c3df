import { sqlitePathOf, withoutPassword } from "../catalog/catalog.ts";
import { invalid, messageOf, systemCodeOf } from "../model/errors.ts";
import type { Management, StructureFamily } from "../model/structure.ts";
import { allRows, readPostgres, readSqlite, type SourceDatabase } from "./databases.ts";

/** The schema of Tiled 0.2.23, as its migrations name it. */
const SCHEMA_REVISION = "bfbcd5d137d0";
const NODES_PER_PAGE = 200;

export const TILED_ROOT = 0;

// JSON stays text here, so that one node's damaged text fails only that node.

export interface TiledNode {
  id: number;
  key: string;
  family: StructureFamily;
  metadata: string;
  specs: string;
  accessTags: string[];
  timeCreated: number;
  timeUpdated: number;
  hasChildren: boolean;
  sources: TiledSource[];
  revisions: { number: number; metadata: string; specs: string; timeUpdated: number }[];
}

export interface TiledSource {
  mediaType: string;
  management: Management;
  structure: string;
  parameters: string;
  properties: string;
  assets: { uri: string; isDirectory: boolean; parameter: string | null; num: number | null; size: number | null }[];
}

type Integer = number | bigint | string;

/** Reads the database of a catalog that Tiled wrote. */
export class TiledCatalog {
  private constructor(private readonly database: SourceDatabase) {}

  static async open(uri: string): Promise<TiledCatalog> {
    let database: SourceDatabase | undefined;
    try {
      const path = sqlitePathOf(uri);
      if (!path && !uri.startsWith("postgres")) throw invalid("Give a SQLite file or a postgresql:// URI.");
      database = await (path ? readSqlite(path) : readPostgres(uri));
      await requireKnownSchema(database);
      return new TiledCatalog(database);
    } catch (error) {
      await database?.close();
      throw invalid(`Cannot import ${withoutPassword(uri)}: ${messageOf(error) || systemCodeOf(error)}`);
    }
  }

  /** In pages, in the order in which Tiled lists them. */
  async *childrenOf(parent: number): AsyncGenerator<TiledNode[]> {
    for (let after = TILED_ROOT; ; ) {
      const page = await this.pageOf(parent, after);
      if (page.length > 0) yield page;
      if (page.length < NODES_PER_PAGE) return;
      after = (page.at(-1) as TiledNode).id;
    }
  }

  async count(table: "nodes" | "webhooks"): Promise<number> {
    return Number((await allRows(this.database, `select count(*) from ${table}`))[0]?.[0]);
  }

  close(): Promise<void> {
    return this.database.close();
  }

  private async pageOf(parent: number, after: number): Promise<TiledNode[]> {
    const rows = await allRows<[Integer, string, StructureFamily, string, string, Integer, Integer, Integer]>(
      this.database,
      `select id, key, structure_family, ${json("metadata", "{}")}, ${json("specs", "[]")},
        ${this.time("time_created")}, ${this.time("time_updated")},
        exists (select 1 from nodes child where child.parent = nodes.id)
      from nodes where parent = ${parent} and id > ${after} order by id limit ${NODES_PER_PAGE}`,
    );
    const page = rows.map(
      ([id, key, family, metadata, specs, created, updated, hasChildren]): TiledNode => ({
        ...{ id: Number(id), key, family, metadata, specs, accessTags: [], sources: [], revisions: [] },
        timeCreated: Number(created),
        timeUpdated: Number(updated),
        hasChildren: Boolean(Number(hasChildren)),
      }),
    );
    const nodes = new Map(page.map((node) => [node.id, node]));
    if (nodes.size > 0)
      for (const add of [this.addTags, this.addRevisions, this.addSources]) await add.call(this, nodes);
    return page;
  }

  private async addTags(nodes: Map<number, TiledNode>): Promise<void> {
    const rows = await allRows<[Integer, string]>(
      this.database,
      `select node_id, name from node_access_tags_association join access_tags on access_tags.id = tag_id
      where node_id in (${[...nodes.keys()]})`,
    );
    for (const [id, name] of rows) nodes.get(Number(id))?.accessTags.push(name);
  }

  private async addRevisions(nodes: Map<number, TiledNode>): Promise<void> {
    const rows = await allRows<[Integer, Integer, string, string, Integer]>(
      this.database,
      `select node_id, revision_number, ${json("metadata", "{}")}, ${json("specs", "[]")}, ${this.time("time_updated")}
      from revisions where node_id in (${[...nodes.keys()]})`,
    );
    for (const [id, number, metadata, specs, time] of rows) {
      nodes.get(Number(id))?.revisions.push({ number: Number(number), metadata, specs, timeUpdated: Number(time) });
    }
  }

  private async addSources(nodes: Map<number, TiledNode>): Promise<void> {
    const rows = await allRows<[Integer, Integer, string, Management, string, string, string]>(
      this.database,
      `select s.id, node_id, mimetype, management, ${json("t.structure", "{}")}, ${json("parameters", "{}")},
        ${json("properties", "{}")}
      from data_sources s left join structures t on t.id = structure_id
      where node_id in (${[...nodes.keys()]}) order by s.id`,
    );
    const sources = new Map<number, TiledSource>();
    for (const [id, nodeId, mediaType, management, structure, parameters, properties] of rows) {
      const source = { mediaType, management, structure, parameters, properties, assets: [] };
      sources.set(Number(id), source);
      nodes.get(Number(nodeId))?.sources.push(source);
    }
    if (sources.size === 0) return;
    const assets = await allRows<[Integer, string, Integer, string | null, Integer | null, Integer | null]>(
      this.database,
      `select data_source_id, data_uri, is_directory, parameter, num, size
      from data_source_asset_association join assets on assets.id = asset_id
      where data_source_id in (${[...sources.keys()]}) and data_uri is not null order by coalesce(num, -1), asset_id`,
    );
    for (const [id, uri, isDirectory, parameter, ...counts] of assets) {
      const [num = null, size = null] = counts.map((count) => (count === null ? null : Number(count)));
      sources.get(Number(id))?.assets.push({ uri, isDirectory: Boolean(Number(isDirectory)), parameter, num, size });
    }
  }

  /** In milliseconds. Tiled's times have no zone: SQLite's are in UTC, and PostgreSQL's in the server's own. */
  private time(column: string): string {
    return this.database.dialect === "sqlite"
      ? `coalesce(round(unixepoch(${column}, 'subsec') * 1000), 0)`
      : `coalesce(round(extract(epoch from ${column}::timestamptz) * 1000), 0)`;
  }
}

const json = (column: string, empty: string) => `coalesce(nullif(cast(${column} as text), 'null'), '${empty}')`;

async function requireKnownSchema(database: SourceDatabase): Promise<void> {
  const tables = await allRows<[string]>(
    database,
    database.dialect === "sqlite"
      ? "select name from sqlite_master"
      : "select tablename from pg_tables where schemaname = current_schema()",
  );
  if (!["nodes", "alembic_version"].every((name) => tables.flat().includes(name))) {
    throw invalid("It is not a catalog of Tiled's.");
  }
  const [revision] = (await allRows<[string]>(database, "select version_num from alembic_version")).flat();
  if (revision === SCHEMA_REVISION) return;
  throw invalid(
    `Its schema is ${revision}, and only that of Tiled 0.2.23 can be read, which is ${SCHEMA_REVISION}. ` +
      "Have that release bring a copy to it, with `tiled catalog upgrade-database`.",
  );
}
