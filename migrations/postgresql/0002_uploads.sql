CREATE TABLE "appends" (
	"node_id" bigint NOT NULL,
	"version" bigint NOT NULL,
	"partition" bigint NOT NULL,
	"rows" text COLLATE "C" NOT NULL,
	CONSTRAINT "appends_by_node" PRIMARY KEY("node_id","version")
);
--> statement-breakpoint
CREATE TABLE "discards" (
	"uri" text COLLATE "C" PRIMARY KEY NOT NULL
);
--> statement-breakpoint
ALTER TABLE "data_sources" ADD COLUMN "is_declared" boolean DEFAULT false NOT NULL;--> statement-breakpoint
ALTER TABLE "data_sources" ADD COLUMN "state" text COLLATE "C";--> statement-breakpoint
ALTER TABLE "appends" ADD CONSTRAINT "appends_node_id_nodes_id_fk" FOREIGN KEY ("node_id") REFERENCES "public"."nodes"("id") ON DELETE cascade ON UPDATE no action;