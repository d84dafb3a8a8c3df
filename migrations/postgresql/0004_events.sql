DROP TABLE "events";--> statement-breakpoint
CREATE TABLE "deliveries" (
	"id" bigserial PRIMARY KEY NOT NULL,
	"webhook_id" bigint NOT NULL,
	"event_id" text COLLATE "C" NOT NULL,
	"type" text COLLATE "C" NOT NULL,
	"body" text COLLATE "C" NOT NULL,
	"node_id" bigint NOT NULL,
	"path" text COLLATE "C" NOT NULL,
	"lineage_tags" text COLLATE "C" NOT NULL,
	"outcome" text COLLATE "C" NOT NULL,
	"attempts" bigint NOT NULL,
	"status_code" bigint,
	"error_detail" text COLLATE "C",
	"time_due" bigint,
	"time_created" bigint NOT NULL,
	"time_settled" bigint
);
--> statement-breakpoint
CREATE TABLE "updates" (
	"id" bigserial PRIMARY KEY NOT NULL,
	"stream_id" bigint NOT NULL,
	"sequence" bigint NOT NULL,
	"type" text COLLATE "C" NOT NULL,
	"node_id" bigint NOT NULL,
	"access_tags" text COLLATE "C" NOT NULL,
	"fields" text COLLATE "C" NOT NULL,
	"payload" "bytea",
	"size" bigint NOT NULL,
	"time" bigint NOT NULL
);
--> statement-breakpoint
CREATE TABLE "webhooks" (
	"id" bigserial PRIMARY KEY NOT NULL,
	"node_id" bigint NOT NULL,
	"path" text COLLATE "C" NOT NULL,
	"is_active" boolean NOT NULL,
	"url" text COLLATE "C" NOT NULL,
	"secret" text COLLATE "C",
	"events" text COLLATE "C",
	"owner" text COLLATE "C" NOT NULL,
	"time_created" bigint NOT NULL
);
--> statement-breakpoint
ALTER TABLE "claims" ADD COLUMN "is_complete" boolean DEFAULT false NOT NULL;--> statement-breakpoint
ALTER TABLE "claims" ADD COLUMN "time_quiet" bigint;--> statement-breakpoint
ALTER TABLE "nodes" ADD COLUMN "sequence" bigint DEFAULT 0 NOT NULL;--> statement-breakpoint
ALTER TABLE "nodes" ADD COLUMN "closed_sequence" bigint DEFAULT 0 NOT NULL;--> statement-breakpoint
ALTER TABLE "deliveries" ADD CONSTRAINT "deliveries_webhook_id_webhooks_id_fk" FOREIGN KEY ("webhook_id") REFERENCES "public"."webhooks"("id") ON DELETE cascade ON UPDATE no action;--> statement-breakpoint
CREATE INDEX "deliveries_by_webhook" ON "deliveries" USING btree ("webhook_id","id");--> statement-breakpoint
CREATE INDEX "deliveries_due" ON "deliveries" USING btree ("webhook_id","time_due","id") WHERE time_due is not null;--> statement-breakpoint
CREATE INDEX "deliveries_settled" ON "deliveries" USING btree ("time_settled") WHERE time_settled is not null;--> statement-breakpoint
CREATE UNIQUE INDEX "updates_by_stream" ON "updates" USING btree ("stream_id","sequence");--> statement-breakpoint
CREATE INDEX "webhooks_by_path" ON "webhooks" USING btree ("path");--> statement-breakpoint
CREATE INDEX "claims_by_quiet" ON "claims" USING btree ("time_quiet") WHERE time_quiet is not null;