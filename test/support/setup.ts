import fc from 'fast-check';
import { afterAll } from 'vitest';
import { removeFolders } from './folder.js';
import { stopPrograms } from './programs.js';

// Every run tries the same cases, unless FUZZ_SEED asks for others.
fc.configureGlobal({ seed: Number(process.env.FUZZ_SEED ?? 1035) });

afterAll(async () => {
  await stopPrograms();
  removeFolders();
});
