import { expect } from "vitest";
import { newDatabase } from "../../support/databases.js";
import { eventually } from "../../support/waiting.js";
import { Machine, standIn } from "./machine.js";
import { testExamples } from "./register.js";

const CHECK = "beamtile admin check-config";
const ACCEPTED = { status: 0, stderr: "" };

testExamples(
  "two trees, and a slip in their config",
  { config: "configuration: path: /inter", complaint: "configuration: Did you mean" },
  async ({ config, complaint }) => {
    const machine = new Machine({
      files: { "archive/NDXINTER/run.csv": "x\n1\n" },
      replacements: { "postgresql://beamtile:${DB_PASSWORD}@db/catalog": await newDatabase("postgresql") },
    });
    const server = await machine.save({ "config.yml": config }).serve("beamtile serve config");
    expect(await server.keys()).toEqual(["inter", "processed"]);
    await eventually(() => server.keys("inter")).toEqual(["run"]);

    machine.save({ "config.yml": config.replace("watch", "wach") });
    expect(await machine.attempt(CHECK)).toMatchObject({ status: 1, stderr: complaint });
  },
);

testExamples(
  "the settings of buckets and streams",
  { buckets: "s3: provider: s3", streams: "streams: streaming_cache" },
  async ({ buckets, streams }) => {
    const { url } = await standIn();
    const machine = new Machine({
      replacements: {
        "postgresql://beamtile@db/catalog": await newDatabase("postgresql"),
        "https://s3.example.org": url,
        "s3://archive": `${url}/archive`,
      },
      variables: { S3_KEY: "key", S3_SECRET: "secret" },
    });
    machine.save({ "config.yml": buckets + streams.replace("# max_replay", "max_replay") });
    expect(await machine.attempt(CHECK)).toMatchObject(ACCEPTED);
  },
);
