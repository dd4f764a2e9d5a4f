import { isError } from '../diagnostic.js';
import { Failure } from '../failure.js';
import { findInventoryFiles, type Listing } from '../inventory/find-files.js';
import type { InventoryFile } from '../inventory/model.js';
import { readInventoryFile } from '../inventory/read/read-file.js';
import { readSource } from '../inventory/source-file.js';
import { decodeText } from '../text-encoding.js';

export interface SearchedFile extends InventoryFile {
  readonly path: string;
  readonly text: string;
  readonly broken: boolean;
}

/** Matches wherever one of the names, which are DNS labels, may be a mapping key. */
export const keyPattern = (...names: string[]): RegExp =>
  new RegExp(`(?<![\\w-])(?:${names.join('|')})["']?\\s*:`, 'i');

/** An inventory of which only the files that matter are parsed, since parsing costs far more than searching. */
export class InventorySearch {
  readonly listing: Listing;
  readonly #files: { path: string; bytes: Buffer; text: string; parsed?: SearchedFile }[] = [];

  constructor(path: string) {
    this.listing = findInventoryFiles(path);
    for (const file of this.listing.files) {
      try {
        const { bytes } = readSource(file);
        this.#files.push({ path: file, bytes, text: decodeText(bytes).text });
      } catch (error) {
        if (!(error instanceof Failure)) throw error;
      }
    }
  }

  /** Whether every file could be opened. */
  get complete(): boolean {
    return this.listing.problems.length === 0 && this.#files.length === this.listing.files.length;
  }

  /** The files whose text has all of the patterns. */
  matching(...patterns: RegExp[]): SearchedFile[] {
    return this.#files
      .filter(({ text }) => patterns.every((pattern) => pattern.test(text)))
      .map((file) => {
        if (file.parsed) return file.parsed;
        const content = readInventoryFile(file.path, file.bytes);
        const broken = content.diagnostics.some(isError);
        return (file.parsed = { ...content, path: file.path, text: file.text, broken });
      });
  }
}
