CREATE TABLE `assets` (
	`id` integer PRIMARY KEY AUTOINCREMENT NOT NULL,
	`node_id` integer NOT NULL,
	`uri` text NOT NULL,
	`is_directory` integer NOT NULL,
	`parameter` text,
	`num` integer,
	`size` integer,
	FOREIGN KEY (`node_id`) REFERENCES `nodes`(`id`) ON UPDATE no action ON DELETE cascade
);
--> statement-breakpoint
CREATE INDEX `assets_by_node` ON `assets` (`node_id`,`id`);--> statement-breakpoint
CREATE TABLE `claims` (
	`node_id` integer PRIMARY KEY NOT NULL,
	`folder` text NOT NULL,
	`name` text NOT NULL,
	`stamp` text NOT NULL,
	`origin` text NOT NULL,
	`identity` text NOT NULL,
	`read_metadata` text NOT NULL,
	`read_specs` text NOT NULL,
	FOREIGN KEY (`node_id`) REFERENCES `nodes`(`id`) ON UPDATE no action ON DELETE cascade
);
--> statement-breakpoint
CREATE INDEX `claims_by_folder` ON `claims` (`folder`);--> statement-breakpoint
CREATE TABLE `data_sources` (
	`id` integer PRIMARY KEY AUTOINCREMENT NOT NULL,
	`node_id` integer NOT NULL,
	`media_type` text NOT NULL,
	`management` text NOT NULL,
	`parameters` text NOT NULL,
	`properties` text NOT NULL,
	`memo` text,
	FOREIGN KEY (`node_id`) REFERENCES `nodes`(`id`) ON UPDATE no action ON DELETE cascade
);
--> statement-breakpoint
CREATE UNIQUE INDEX `data_sources_by_node` ON `data_sources` (`node_id`);--> statement-breakpoint
CREATE TABLE `events` (
	`id` integer PRIMARY KEY AUTOINCREMENT NOT NULL,
	`type` text NOT NULL,
	`path` text NOT NULL,
	`payload` text NOT NULL,
	`time` integer NOT NULL
);
--> statement-breakpoint
CREATE TABLE `files` (
	`path` text PRIMARY KEY NOT NULL,
	`folder` text NOT NULL,
	`stamp` text NOT NULL,
	`stem` text NOT NULL,
	`media_type` text,
	`layout` text,
	`key` text,
	`node_id` integer,
	`reason` text,
	`attempt` text,
	FOREIGN KEY (`node_id`) REFERENCES `nodes`(`id`) ON UPDATE no action ON DELETE cascade
);
--> statement-breakpoint
CREATE INDEX `files_by_folder` ON `files` (`folder`);--> statement-breakpoint
CREATE INDEX `files_by_node` ON `files` (`node_id`);--> statement-breakpoint
CREATE TABLE `nodes` (
	`id` integer PRIMARY KEY AUTOINCREMENT NOT NULL,
	`parent_id` integer,
	`key` text NOT NULL,
	`path` text NOT NULL,
	`depth` integer NOT NULL,
	`family` text NOT NULL,
	`metadata` text NOT NULL,
	`specs` text NOT NULL,
	`access_tags` text NOT NULL,
	`structure` text,
	`child_count` integer NOT NULL,
	`children_version` integer NOT NULL,
	`source_version` integer NOT NULL,
	`time_created` integer NOT NULL,
	`time_updated` integer NOT NULL,
	FOREIGN KEY (`parent_id`) REFERENCES `nodes`(`id`) ON UPDATE no action ON DELETE no action
);
--> statement-breakpoint
CREATE UNIQUE INDEX `nodes_by_path` ON `nodes` (`path`);--> statement-breakpoint
CREATE INDEX `nodes_by_parent` ON `nodes` (`parent_id`,`id`);--> statement-breakpoint
CREATE INDEX `parents_by_path` ON `nodes` (`path`,`depth`) WHERE child_count > 0;--> statement-breakpoint
CREATE TABLE `orphaned_edits` (
	`origin` text PRIMARY KEY NOT NULL,
	`identity` text NOT NULL,
	`edits` text NOT NULL
);
--> statement-breakpoint
CREATE INDEX `orphaned_edits_by_identity` ON `orphaned_edits` (`identity`);--> statement-breakpoint
CREATE TABLE `revisions` (
	`node_id` integer NOT NULL,
	`number` integer NOT NULL,
	`metadata` text NOT NULL,
	`specs` text NOT NULL,
	`time_updated` integer NOT NULL,
	PRIMARY KEY(`node_id`, `number`),
	FOREIGN KEY (`node_id`) REFERENCES `nodes`(`id`) ON UPDATE no action ON DELETE cascade
);
--> statement-breakpoint
-- drizzle-kit cannot write WITHOUT ROWID, which keeps the rows in their key's index and nowhere else.
CREATE TABLE `terms` (
	`parent_id` integer NOT NULL,
	`field` text NOT NULL,
	`value` text NOT NULL,
	`node_id` integer NOT NULL,
	`long_text` text,
	PRIMARY KEY(`parent_id`, `field`, `value`, `node_id`)
) WITHOUT ROWID;
--> statement-breakpoint
CREATE INDEX `terms_by_node` ON `terms` (`node_id`,`field`,`value`);