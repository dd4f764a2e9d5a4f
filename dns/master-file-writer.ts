import { formatData, portableTypeName } from './record-types.js';
import type { ResourceRecord } from './record.js';

/** One line with no newline, which needs no `$ORIGIN` or `$TTL` before it. */
export const formatRecord = ({ name, ttl, type, data }: ResourceRecord): string =>
  `${name}\t${ttl}\tIN\t${portableTypeName(type)}\t${formatData(type, data)}`;
