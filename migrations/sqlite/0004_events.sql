DROP TABLE "events";--> statement-breakpoint
CREATE TABLE `deliveries` (
	`id` integer PRIMARY KEY AUTOINCREMENT NOT NULL,
	`webhook_id` integer NOT NULL,
	`event_id` text NOT NULL,
	`type` text NOT NULL,
	`body` text NOT NULL,
	`node_id` integer NOT NULL,
	`path` text NOT NULL,
	`lineage_tags` text NOT NULL,
	`outcome` text NOT NULL,
	`attempts` integer NOT NULL,
	`status_code` integer,
	`error_detail` text,
	`time_due` integer,
	`time_created` integer NOT NULL,
	`time_settled` integer,
	FOREIGN KEY (`webhook_id`) REFERENCES `webhooks`(`id`) ON UPDATE no action ON DELETE cascade
);
--> statement-breakpoint
CREATE INDEX `deliveries_by_webhook` ON `deliveries` (`webhook_id`,`id`);--> statement-breakpoint
CREATE INDEX `deliveries_due` ON `deliveries` (`webhook_id`,`time_due`,`id`) WHERE time_due is not null;--> statement-breakpoint
CREATE INDEX `deliveries_settled` ON `deliveries` (`time_settled`) WHERE time_settled is not null;--> statement-breakpoint
CREATE TABLE `updates` (
	`id` integer PRIMARY KEY AUTOINCREMENT NOT NULL,
	`stream_id` integer NOT NULL,
	`sequence` integer NOT NULL,
	`type` text NOT NULL,
	`node_id` integer NOT NULL,
	`access_tags` text NOT NULL,
	`fields` text NOT NULL,
	`payload` blob,
	`size` integer NOT NULL,
	`time` integer NOT NULL
);
--> statement-breakpoint
CREATE UNIQUE INDEX `updates_by_stream` ON `updates` (`stream_id`,`sequence`);--> statement-breakpoint
CREATE TABLE `webhooks` (
	`id` integer PRIMARY KEY AUTOINCREMENT NOT NULL,
	`node_id` integer NOT NULL,
	`path` text NOT NULL,
	`is_active` integer NOT NULL,
	`url` text NOT NULL,
	`secret` text,
	`events` text,
	`owner` text NOT NULL,
	`time_created` integer NOT NULL
);
--> statement-breakpoint
CREATE INDEX `webhooks_by_path` ON `webhooks` (`path`);--> statement-breakpoint
ALTER TABLE `claims` ADD `is_complete` integer DEFAULT false NOT NULL;--> statement-breakpoint
ALTER TABLE `claims` ADD `time_quiet` integer;--> statement-breakpoint
CREATE INDEX `claims_by_quiet` ON `claims` (`time_quiet`) WHERE time_quiet is not null;--> statement-breakpoint
ALTER TABLE `nodes` ADD `sequence` integer DEFAULT 0 NOT NULL;--> statement-breakpoint
ALTER TABLE `nodes` ADD `closed_sequence` integer DEFAULT 0 NOT NULL;