import type { HeldRemoval } from '../../zone-tools/inventory/mass-removal.js';

/** What the publishing thread knows of its own condition. Times are Unix seconds. */
export interface Health {
  readonly agents: number;
  readonly reloads: number;
  readonly failedReloads: number;
  readonly failedCommits: number;
  /** Why the last commit failed, if none has succeeded since. */
  readonly commitError?: string;
  /** Why the key state cannot be brought up to date. */
  readonly keyError?: string;
  /** The domains that stay at their last good version because of an error. */
  readonly brokenDomains: readonly string[];
  readonly heldRemovals: readonly HeldRemoval[];
  /** The earliest expiry among the agents' newest published keys. It may be in the past. */
  readonly nextKeyExpiry?: number;
  /** The earliest expiry of a DNSSEC signature. */
  readonly nextSignatureExpiry?: number;
}
