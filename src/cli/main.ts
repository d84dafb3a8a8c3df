#!/usr/bin/env node
import { isBeamtileError, messageOf, systemCodeOf } from "../model/errors.ts";
import { program } from "./program.ts";

try {
  await program.parseAsync();
} catch (error) {
  const isExpected = isBeamtileError(error) || systemCodeOf(error) !== undefined;
  console.error(isExpected ? `error: ${messageOf(error)}` : error);
  process.exit(1);
}
