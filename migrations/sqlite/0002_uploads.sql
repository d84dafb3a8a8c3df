CREATE TABLE `appends` (
	`node_id` integer NOT NULL,
	`version` integer NOT NULL,
	`partition` integer NOT NULL,
	`rows` text NOT NULL,
	PRIMARY KEY(`node_id`, `version`),
	FOREIGN KEY (`node_id`) REFERENCES `nodes`(`id`) ON UPDATE no action ON DELETE cascade
);
--> statement-breakpoint
CREATE TABLE `discards` (
	`uri` text PRIMARY KEY NOT NULL
);
--> statement-breakpoint
ALTER TABLE `data_sources` ADD `is_declared` integer DEFAULT false NOT NULL;--> statement-breakpoint
ALTER TABLE `data_sources` ADD `state` text;