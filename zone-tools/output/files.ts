import { mkdirSync, readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { readIfPresent, replaceFile } from '../atomic-file.js';
import { Failure, reasonOf } from '../failure.js';

export interface OutputFile {
  readonly name: string;
  readonly text: string;
}

export interface WriteResult {
  readonly name: string;
  readonly status: 'written' | 'unchanged' | 'removed';
}

/** Marks the zone files that `build` may replace or remove. */
export const ZONE_FILE_HEADER = '; Written by agentzone. Edit the inventory, not this file.';

const isZoneFile = (name: string): boolean => name.endsWith('.zone');

/** Undoes what git or an editor on Windows may have done to a file that we wrote. */
export const readOutput = (folder: string, name: string): string | undefined =>
  readIfPresent(join(folder, name))
    ?.toString()
    .replace(/^\ufeff/, '')
    .replaceAll('\r\n', '\n');

/**
 * Replaces the files that differ, each atomically. Our files of zones that are gone are removed, since a name server
 * would otherwise go on serving their agents.
 */
export function writeOutput(folder: string, files: readonly OutputFile[]): WriteResult[] {
  try {
    mkdirSync(folder, { recursive: true });
  } catch (error) {
    throw new Failure(
      'write-failed',
      `cannot make the folder ${folder}: ${reasonOf(error)}`,
      'Give --out another folder.',
    );
  }
  const work = files.map(({ name, text }) => {
    const old = readOutput(folder, name);
    if (old && isZoneFile(name) && !old.startsWith(ZONE_FILE_HEADER)) {
      const message = `${join(folder, name)} was not written by agentzone, so it is not replaced`;
      throw new Failure('foreign-file', message, 'Give --out another folder, or move that file away.');
    }
    return { name, text, unchanged: old === text, existed: old !== undefined };
  });
  const results = work.map(({ name, text, unchanged, existed }): WriteResult => {
    const path = join(folder, name);
    if (!unchanged) replaceFile(path, text, existed ? statSync(path).mode & 0o777 : undefined);
    return { name, status: unchanged ? 'unchanged' : 'written' };
  });

  const names = new Set(files.map(({ name }) => name));
  if (![...names].every(isZoneFile)) return results;
  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    const { name } = entry;
    if (!entry.isFile() || !isZoneFile(name) || names.has(name)) continue;
    if (!readOutput(folder, name)?.startsWith(ZONE_FILE_HEADER)) continue;
    rmSync(join(folder, name));
    results.push({ name, status: 'removed' });
  }
  return results;
}
