ALTER TABLE "updates" RENAME COLUMN "access_tags" TO "label";--> statement-breakpoint
ALTER TABLE "deliveries" RENAME COLUMN "lineage_tags" TO "labels";
