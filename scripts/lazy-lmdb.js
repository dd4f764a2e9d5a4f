/** Stands in for `lmdb` in a bundle of one file, which would otherwise load it at every start. */
import { createRequire } from 'node:module';

export const open = (options) => createRequire(import.meta.url)('lmdb').open(options);
