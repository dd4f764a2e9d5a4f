import type { LogLevel } from '../log.js';

export interface PublisherSettings {
  readonly inventory: string;
  readonly state: string;
  readonly passphrase?: string;
  readonly credentials?: string;
  readonly pollMs: number;
  readonly events: boolean;
}

export type ToPublisher = { readonly type: 'reload'; readonly id: number } | { readonly type: 'close' };

export type FromPublisher =
  | { readonly type: 'log'; readonly level: LogLevel; readonly fields: object; readonly message: string }
  /** A new version is on disk. */
  | { readonly type: 'committed' }
  | { readonly type: 'ready'; readonly sampleName: string }
  | { readonly type: 'reloaded'; readonly id: number }
  | { readonly type: 'failed'; readonly code: string; readonly message: string; readonly remedy: string };
