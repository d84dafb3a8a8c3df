CREATE TABLE "labelling" (
	"edition" text COLLATE "C" PRIMARY KEY NOT NULL
);
--> statement-breakpoint
ALTER TABLE "nodes" ADD COLUMN "label" text COLLATE "C";