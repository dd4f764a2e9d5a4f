import { chownSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { replaceFile } from '../../zone-tools/atomic-file.js';
import { prepareState } from '../../zone-tools/state/folder.js';
import { tempFolder } from '../support/folder.js';

it.runIf(process.geteuid?.() === 0)("leaves the state to the server's user when root writes it", () => {
  const folder = tempFolder({ keys: 'old' });
  for (const path of [folder, join(folder, 'keys')]) chownSync(path, 1000, 1000);
  replaceFile(join(folder, 'keys'), 'new', 0o600);
  expect([join(folder, 'keys'), prepareState(folder, 'public')].map((path) => statSync(path).uid)).toEqual([
    1000, 1000,
  ]);
});
