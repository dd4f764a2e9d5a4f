/**
 * Bundles cli/quick.ts into dist/quick/. Loading its 300 modules one by one takes longer than `check` or `revoke`
 * itself. The bundle shares no class with the rest of dist/, and one process runs only one of the two.
 */
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';

const outdir = 'dist/quick';
rmSync(outdir, { recursive: true, force: true });
const { metafile } = await build({
  entryPoints: ['dist/cli/quick.js'],
  outdir,
  bundle: true,
  splitting: true,
  platform: 'node',
  format: 'esm',
  external: ['lmdb'],
  alias: { 'string-width': './scripts/ascii-width.js' },
  minifySyntax: true,
  minifyWhitespace: true,
  metafile: true,
});

const packages = new Set(
  Object.keys(metafile.inputs).flatMap((path) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? []),
);
const notices = [...packages].sort().map((folder) => {
  const { name, version } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  const licence = readdirSync(folder).find((file) => /^licen[cs]e/i.test(file));
  return `${name} ${version}\n\n${readFileSync(join(folder, licence), 'utf8').trim()}\n`;
});
writeFileSync(join(outdir, 'LICENSES.txt'), notices.join('\n---\n\n'));
