import { findInventoryFiles, type Listing } from '../../zone-tools/inventory/find-files.js';
import { type ReadSource, readSource, type SourceFile } from '../../zone-tools/inventory/source-file.js';
import { stampOf } from '../../zone-tools/state/stamped-files.js';

/** The inventory's files at one instant. */
export interface Survey {
  readonly listing: Listing;
  /** By path: what changes whenever the file is written or replaced. */
  readonly stamps: ReadonlyMap<string, string>;
}

/** A survey, and when it ended by `process.hrtime`, which all threads share. */
export interface Glance {
  readonly survey: Survey;
  readonly at: bigint;
}

/** The paths at which two surveys differ. */
export const differences = (a: Survey, b: Survey): string[] =>
  [...new Set([...a.stamps.keys(), ...b.stamps.keys()])].filter((path) => a.stamps.get(path) !== b.stamps.get(path));

export function surveyOf(root: string, others: Iterable<string> = []): Survey {
  const listing = findInventoryFiles(root);
  return { listing, stamps: new Map([...listing.files, ...others].map((path) => [path, stampOf(path)])) };
}

/** Keeps the content of the inventory and base files, and reads one again only when it has changed. */
export class SourceCache {
  readonly #files = new Map<string, { stamp: string; file: SourceFile }>();
  /** Every path that the last load asked for, found or not. */
  #wanted = new Set<string>();

  constructor(private readonly root: string) {}

  get paths(): string[] {
    return [...this.#wanted];
  }

  survey(): Survey {
    return surveyOf(this.root, this.#wanted);
  }

  /** Compares content, for file systems whose times cannot be trusted. Forgets the files that differ. */
  hasStaleContent(): boolean {
    const stale = [...this.#files].filter(([path, { file }]) => {
      try {
        return readSource(path).digest !== file.digest;
      } catch {
        return true;
      }
    });
    for (const [path, entry] of stale) this.#files.set(path, { ...entry, stamp: 'stale' });
    return stale.length > 0;
  }

  /**
   * Gives `load` the files as `survey` saw them. A file that has been written since, or is listed in `busy`, keeps its
   * earlier content, so that half a file is never taken. Returns what was loaded, or undefined if that happened to any.
   */
  load(
    survey: Survey,
    busy: ReadonlySet<string>,
    load: (listing: Listing, read: ReadSource) => void,
  ): Survey | undefined {
    const stamps = new Map<string, string>();
    let behind = busy.size > 0;
    const read: ReadSource = (path) => {
      const known = this.#files.get(path);
      const stamp = survey.stamps.get(path) ?? stampOf(path);
      stamps.set(path, stamp);
      if (known && (known.stamp === stamp || busy.has(path))) return known.file;
      const file = readSource(path);
      if (stampOf(path) !== stamp) {
        behind = true;
        if (known) return known.file;
      }
      this.#files.set(path, { stamp, file });
      return file;
    };
    const files = survey.listing.files.filter((path) => !busy.has(path) || this.#files.has(path));
    load({ ...survey.listing, files }, read);
    for (const path of this.#files.keys()) if (!stamps.has(path)) this.#files.delete(path);
    this.#wanted = new Set(stamps.keys());
    return behind ? undefined : { listing: survey.listing, stamps };
  }
}
