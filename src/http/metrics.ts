import { routePath } from "hono/route";
import type { Histogram, Registry } from "prom-client";
import type { Context } from "./context.ts";
import type { Route } from "./route.ts";
import { API } from "./urls.ts";

const BUCKET_SECONDS = [0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10];

/** Prometheus's metrics. Counting begins at the first scrape, so a server that nobody watches pays nothing. */
export class Metrics {
  private registry: Promise<Registry> | undefined;
  private durations: Histogram | undefined;

  readonly route: Route = {
    methods: ["GET"],
    path: `${API}/metrics`,
    scopes: ["metrics"],
    summary: "The times of requests, and the process's use of CPU and memory, for Prometheus.",
    handle: async (c) => {
      this.registry ??= this.begin();
      const registry = await this.registry;
      return c.body(await registry.metrics(), 200, { "Content-Type": registry.contentType });
    },
  };

  /** By the route's pattern, so that no label holds a node's path. */
  observe(c: Context, milliseconds: number): void {
    this.durations?.observe({ method: c.req.method, route: routePath(c), code: c.res.status }, milliseconds / 1000);
  }

  private async begin(): Promise<Registry> {
    const { collectDefaultMetrics, Histogram, Registry } = await import("prom-client");
    const register = new Registry();
    collectDefaultMetrics({ register });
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
