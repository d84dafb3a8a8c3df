CREATE TABLE `labelling` (
	`edition` text PRIMARY KEY NOT NULL
);
--> statement-breakpoint
ALTER TABLE `nodes` ADD `label` text;