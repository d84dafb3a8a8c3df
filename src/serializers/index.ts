import type { Serializer } from "../plugin/index.ts";

/** The first serializer of a family is its default. Each loads its library on first use. */
export const serializers: Serializer[] = [];
