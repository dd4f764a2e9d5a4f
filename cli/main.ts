#!/usr/bin/env node
export {};

/** See scripts/bundle.js. */
const BUNDLES = new Map(Object.entries({ check: 'quick', revoke: 'quick', build: 'bulk', serve: 'bulk' }));

const bundle = BUNDLES.get(process.argv[2] ?? '');
await import(bundle ? `../${bundle}/${bundle}.js` : './all.js');
