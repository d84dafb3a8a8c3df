CREATE TABLE "assets" (
	"id" bigserial PRIMARY KEY NOT NULL,
	"node_id" bigint NOT NULL,
	"uri" text COLLATE "C" NOT NULL,
	"is_directory" boolean NOT NULL,
	"parameter" text COLLATE "C",
	"num" bigint,
	"size" bigint
);
--> statement-breakpoint
CREATE TABLE "claims" (
	"node_id" bigint PRIMARY KEY NOT NULL,
	"folder" text COLLATE "C" NOT NULL,
	"name" text COLLATE "C" NOT NULL,
	"stamp" text COLLATE "C" NOT NULL,
	"origin" text COLLATE "C" NOT NULL,
	"identity" text COLLATE "C" NOT NULL,
	"read_metadata" text COLLATE "C" NOT NULL,
	"read_specs" text COLLATE "C" NOT NULL
);
--> statement-breakpoint
CREATE TABLE "data_sources" (
	"id" bigserial PRIMARY KEY NOT NULL,
	"node_id" bigint NOT NULL,
	"media_type" text COLLATE "C" NOT NULL,
	"management" text COLLATE "C" NOT NULL,
	"parameters" text COLLATE "C" NOT NULL,
	"properties" text COLLATE "C" NOT NULL,
	"memo" text COLLATE "C"
);
--> statement-breakpoint
CREATE TABLE "events" (
	"id" bigserial PRIMARY KEY NOT NULL,
	"type" text COLLATE "C" NOT NULL,
	"path" text COLLATE "C" NOT NULL,
	"payload" text COLLATE "C" NOT NULL,
	"time" bigint NOT NULL
);
--> statement-breakpoint
CREATE TABLE "files" (
	"path" text COLLATE "C" PRIMARY KEY NOT NULL,
	"folder" text COLLATE "C" NOT NULL,
	"stamp" text COLLATE "C" NOT NULL,
	"stem" text COLLATE "C" NOT NULL,
	"media_type" text COLLATE "C",
	"layout" text COLLATE "C",
	"key" text COLLATE "C",
	"node_id" bigint,
	"reason" text COLLATE "C",
	"attempt" text COLLATE "C"
);
--> statement-breakpoint
CREATE TABLE "nodes" (
	"id" bigserial PRIMARY KEY NOT NULL,
	"parent_id" bigint,
	"key" text COLLATE "C" NOT NULL,
	"path" text COLLATE "C" NOT NULL,
	"depth" bigint NOT NULL,
	"family" text COLLATE "C" NOT NULL,
	"metadata" text COLLATE "C" NOT NULL,
	"specs" text COLLATE "C" NOT NULL,
	"access_tags" text COLLATE "C" NOT NULL,
	"structure" text COLLATE "C",
	"child_count" bigint NOT NULL,
	"children_version" bigint NOT NULL,
	"source_version" bigint NOT NULL,
	"time_created" bigint NOT NULL,
	"time_updated" bigint NOT NULL
);
--> statement-breakpoint
CREATE TABLE "orphaned_edits" (
	"origin" text COLLATE "C" PRIMARY KEY NOT NULL,
	"identity" text COLLATE "C" NOT NULL,
	"edits" text COLLATE "C" NOT NULL
);
--> statement-breakpoint
CREATE TABLE "revisions" (
	"node_id" bigint NOT NULL,
	"number" bigint NOT NULL,
	"metadata" text COLLATE "C" NOT NULL,
	"specs" text COLLATE "C" NOT NULL,
	"time_updated" bigint NOT NULL,
	CONSTRAINT "revisions_by_node" PRIMARY KEY("node_id","number")
);
--> statement-breakpoint
CREATE TABLE "terms" (
	"parent_id" bigint NOT NULL,
	"field" text COLLATE "C" NOT NULL,
	"value" text COLLATE "C" NOT NULL,
	"node_id" bigint NOT NULL,
	"long_text" text COLLATE "C",
	CONSTRAINT "terms_by_value" PRIMARY KEY("parent_id","field","value","node_id")
);
--> statement-breakpoint
ALTER TABLE "assets" ADD CONSTRAINT "assets_node_id_nodes_id_fk" FOREIGN KEY ("node_id") REFERENCES "public"."nodes"("id") ON DELETE cascade ON UPDATE no action;--> statement-breakpoint
ALTER TABLE "claims" ADD CONSTRAINT "claims_node_id_nodes_id_fk" FOREIGN KEY ("node_id") REFERENCES "public"."nodes"("id") ON DELETE cascade ON UPDATE no action;--> statement-breakpoint
ALTER TABLE "data_sources" ADD CONSTRAINT "data_sources_node_id_nodes_id_fk" FOREIGN KEY ("node_id") REFERENCES "public"."nodes"("id") ON DELETE cascade ON UPDATE no action;--> statement-breakpoint
ALTER TABLE "files" ADD CONSTRAINT "files_node_id_nodes_id_fk" FOREIGN KEY ("node_id") REFERENCES "public"."nodes"("id") ON DELETE cascade ON UPDATE no action;--> statement-breakpoint
ALTER TABLE "nodes" ADD CONSTRAINT "nodes_parent_id_nodes_id_fk" FOREIGN KEY ("parent_id") REFERENCES "public"."nodes"("id") ON DELETE no action ON UPDATE no action;--> statement-breakpoint
ALTER TABLE "revisions" ADD CONSTRAINT "revisions_node_id_nodes_id_fk" FOREIGN KEY ("node_id") REFERENCES "public"."nodes"("id") ON DELETE cascade ON UPDATE no action;--> statement-breakpoint
CREATE INDEX "assets_by_node" ON "assets" USING btree ("node_id","id");--> statement-breakpoint
CREATE INDEX "claims_by_folder" ON "claims" USING btree ("folder");--> statement-breakpoint
CREATE UNIQUE INDEX "data_sources_by_node" ON "data_sources" USING btree ("node_id");--> statement-breakpoint
CREATE INDEX "files_by_folder" ON "files" USING btree ("folder");--> statement-breakpoint
CREATE INDEX "files_by_node" ON "files" USING btree ("node_id");--> statement-breakpoint
CREATE UNIQUE INDEX "nodes_by_path" ON "nodes" USING btree ("path");--> statement-breakpoint
CREATE INDEX "nodes_by_parent" ON "nodes" USING btree ("parent_id","id");--> statement-breakpoint
CREATE INDEX "parents_by_path" ON "nodes" USING btree ("path","depth") WHERE child_count > 0;--> statement-breakpoint
CREATE INDEX "orphaned_edits_by_identity" ON "orphaned_edits" USING btree ("identity");--> statement-breakpoint
CREATE INDEX "terms_by_node" ON "terms" USING btree ("node_id","field","value");