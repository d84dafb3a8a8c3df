CREATE TABLE `api_keys` (
	`id` integer PRIMARY KEY AUTOINCREMENT NOT NULL,
	`hash` text NOT NULL,
	`first_eight` text NOT NULL,
	`principal` text NOT NULL,
	`scopes` text NOT NULL,
	`access_tags` text,
	`note` text,
	`time_used` integer,
	`time_expires` integer,
	FOREIGN KEY (`principal`) REFERENCES `principals`(`uuid`) ON UPDATE no action ON DELETE cascade
);
--> statement-breakpoint
CREATE UNIQUE INDEX `api_keys_hash_unique` ON `api_keys` (`hash`);--> statement-breakpoint
CREATE INDEX `api_keys_by_principal` ON `api_keys` (`principal`);--> statement-breakpoint
CREATE TABLE `device_logins` (
	`hash` text PRIMARY KEY NOT NULL,
	`provider` text NOT NULL,
	`user_code` text NOT NULL,
	`login` text,
	`time_expires` integer NOT NULL
);
--> statement-breakpoint
CREATE TABLE `identities` (
	`provider` text NOT NULL,
	`id` text NOT NULL,
	`principal` text NOT NULL,
	`group_names` text NOT NULL,
	`is_gone` integer NOT NULL,
	`latest_login` integer,
	PRIMARY KEY(`provider`, `id`),
	FOREIGN KEY (`principal`) REFERENCES `principals`(`uuid`) ON UPDATE no action ON DELETE cascade
);
--> statement-breakpoint
CREATE INDEX `identities_by_principal` ON `identities` (`principal`);--> statement-breakpoint
CREATE TABLE `principals` (
	`id` integer PRIMARY KEY AUTOINCREMENT NOT NULL,
	`uuid` text NOT NULL,
	`type` text NOT NULL,
	`role` text NOT NULL
);
--> statement-breakpoint
CREATE UNIQUE INDEX `principals_uuid_unique` ON `principals` (`uuid`);--> statement-breakpoint
CREATE TABLE `revocations` (
	`id` integer PRIMARY KEY NOT NULL,
	`count` integer NOT NULL
);
--> statement-breakpoint
CREATE TABLE `sessions` (
	`id` integer PRIMARY KEY AUTOINCREMENT NOT NULL,
	`uuid` text NOT NULL,
	`principal` text NOT NULL,
	`state` text NOT NULL,
	`is_revoked` integer NOT NULL,
	`time_refreshed` integer NOT NULL,
	`time_expires` integer NOT NULL,
	FOREIGN KEY (`principal`) REFERENCES `principals`(`uuid`) ON UPDATE no action ON DELETE cascade
);
--> statement-breakpoint
CREATE UNIQUE INDEX `sessions_uuid_unique` ON `sessions` (`uuid`);--> statement-breakpoint
CREATE INDEX `sessions_by_principal` ON `sessions` (`principal`);