import { cpSync } from 'node:fs';
import { basename } from 'node:path';
import { expect } from 'vitest';
import { cli, ROOT } from '../support/cli.js';
import { tempFolder } from '../support/folder.js';

/** A copy of the examples, with keys of its own. */
export async function rolledExamples() {
  const folder = tempFolder();
  cpSync(`${ROOT}zones`, folder, { recursive: true, filter: (path) => basename(path) !== '.agentzone' });
  expect(await cli(['keys', 'roll', folder])).toMatchObject({ status: 0, stderr: '' });
  return folder;
}
