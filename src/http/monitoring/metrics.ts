import { routePath } from "hono/route";
import type { Histogram, Registry } from "prom-client";
import type { Context, Services } from "../context.ts";
import { API } from "../requests/urls.ts";
import type { Route } from "../route.ts";

const BUCKET_SECONDS = [0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10];

/** One process's metrics, as plain data. */
export type Measurements = Awaited<ReturnType<Registry["getMetricsAsJSON"]>>;

/** Prometheus's metrics. Counting begins at the first scrape, so a server that nobody watches pays nothing. */
export class Metrics {
  private registry: Promise<Registry> | undefined;
  private durations: Histogram | undefined;

  readonly route: Route = {
    methods: ["GET"],
    path: `${API}/metrics`,
    scopes: ["metrics"],
    summary: "The times of requests, the server's queues, and its use of CPU and memory, for Prometheus.",
    handle: async (c) => {
      const registry = this.gather
        ? (await import("prom-client")).AggregatorRegistry.aggregate(await this.gather())
        : await this.own();
      return c.body(await registry.metrics(), 200, { "Content-Type": registry.contentType });
    },
  };

  /** `gather` gets the measurements of all processes that share the port, since a scrape reaches only one. */
  constructor(
    private readonly services: Services,
    private readonly gather: (() => Promise<Measurements[]>) | undefined,
  ) {}

  /** By the route's pattern, so that no label holds a node's path. */
  observe(c: Context, milliseconds: number): void {
    this.durations?.observe({ method: c.req.method, route: routePath(c), code: c.res.status }, milliseconds / 1000);
  }

  async measure(): Promise<Measurements> {
    return (await this.own()).getMetricsAsJSON();
  }

  private own(): Promise<Registry> {
    this.registry ??= this.begin();
    return this.registry;
  }

  private async begin(): Promise<Registry> {
    const { collectDefaultMetrics, Histogram, Registry } = await import("prom-client");
    const register = new Registry();
    collectDefaultMetrics({ register });
    (await import("./gauges.ts")).addGauges(register, this.services);
    this.durations = new Histogram({
      name: "beamtile_request_duration_seconds",
      help: "The time from a request to the start of its reply.",
      labelNames: ["method", "route", "code"],
      buckets: BUCKET_SECONDS,
      registers: [register],
    });
    return register;
  }
}
