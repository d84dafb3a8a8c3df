CREATE TABLE "api_keys" (
	"id" bigserial PRIMARY KEY NOT NULL,
	"hash" text COLLATE "C" NOT NULL,
	"first_eight" text COLLATE "C" NOT NULL,
	"principal" text COLLATE "C" NOT NULL,
	"scopes" text COLLATE "C" NOT NULL,
	"access_tags" text COLLATE "C",
	"note" text COLLATE "C",
	"time_used" bigint,
	"time_expires" bigint,
	CONSTRAINT "api_keys_hash_unique" UNIQUE("hash")
);
--> statement-breakpoint
CREATE TABLE "device_logins" (
	"hash" text COLLATE "C" PRIMARY KEY NOT NULL,
	"provider" text COLLATE "C" NOT NULL,
	"user_code" text COLLATE "C" NOT NULL,
	"login" text COLLATE "C",
	"time_expires" bigint NOT NULL
);
--> statement-breakpoint
CREATE TABLE "identities" (
	"provider" text COLLATE "C" NOT NULL,
	"id" text COLLATE "C" NOT NULL,
	"principal" text COLLATE "C" NOT NULL,
	"group_names" text COLLATE "C" NOT NULL,
	"is_gone" boolean NOT NULL,
	"latest_login" bigint,
	CONSTRAINT "identities_provider_id_pk" PRIMARY KEY("provider","id")
);
--> statement-breakpoint
CREATE TABLE "principals" (
	"id" bigserial PRIMARY KEY NOT NULL,
	"uuid" text COLLATE "C" NOT NULL,
	"type" text COLLATE "C" NOT NULL,
	"role" text COLLATE "C" NOT NULL,
	CONSTRAINT "principals_uuid_unique" UNIQUE("uuid")
);
--> statement-breakpoint
CREATE TABLE "revocations" (
	"id" bigint PRIMARY KEY NOT NULL,
	"count" bigint NOT NULL
);
--> statement-breakpoint
CREATE TABLE "sessions" (
	"id" bigserial PRIMARY KEY NOT NULL,
	"uuid" text COLLATE "C" NOT NULL,
	"principal" text COLLATE "C" NOT NULL,
	"state" text COLLATE "C" NOT NULL,
	"is_revoked" boolean NOT NULL,
	"time_refreshed" bigint NOT NULL,
	"time_expires" bigint NOT NULL,
	CONSTRAINT "sessions_uuid_unique" UNIQUE("uuid")
);
--> statement-breakpoint
ALTER TABLE "api_keys" ADD CONSTRAINT "api_keys_principal_principals_uuid_fk" FOREIGN KEY ("principal") REFERENCES "public"."principals"("uuid") ON DELETE cascade ON UPDATE no action;--> statement-breakpoint
ALTER TABLE "identities" ADD CONSTRAINT "identities_principal_principals_uuid_fk" FOREIGN KEY ("principal") REFERENCES "public"."principals"("uuid") ON DELETE cascade ON UPDATE no action;--> statement-breakpoint
ALTER TABLE "sessions" ADD CONSTRAINT "sessions_principal_principals_uuid_fk" FOREIGN KEY ("principal") REFERENCES "public"."principals"("uuid") ON DELETE cascade ON UPDATE no action;--> statement-breakpoint
CREATE INDEX "api_keys_by_principal" ON "api_keys" USING btree ("principal");--> statement-breakpoint
CREATE INDEX "identities_by_principal" ON "identities" USING btree ("principal");--> statement-breakpoint
CREATE INDEX "sessions_by_principal" ON "sessions" USING btree ("principal");