import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

/** Each source folder, and the folders that it may import. See docs/architecture.md. */
const layers = {
  dns: [],
  protocol: [],
  'zone-tools': ['dns', 'protocol'],
  server: ['dns', 'zone-tools'],
  resolver: ['dns', 'protocol'],
  conformance: ['dns', 'protocol', 'server', 'resolver'],
  cli: ['dns', 'protocol', 'zone-tools', 'server', 'resolver', 'conformance'],
};
const folders = Object.keys(layers);

function importRule(folder) {
  const barred = [...folders, 'test', 'bench'].filter((other) => other !== folder && !layers[folder].includes(other));
  const message = `${folder}/ may import ${layers[folder].join(', ') || 'no other folder'}.`;
  const patterns = [{ regex: `^(\\.\\./)+(${barred.join('|')})/|^agentzone($|/)`, message }];
  return { files: [`${folder}/**/*.ts`], rules: { 'no-restricted-imports': ['error', { patterns }] } };
}

export default defineConfig(
  { ignores: ['dist'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['test/**/*.ts', '*.ts'], extends: [tseslint.configs.recommended] },
  {
    files: folders.map((folder) => `${folder}/**/*.ts`),
    extends: [tseslint.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
    },
  },
  { files: folders.filter((f) => f !== 'cli').map((folder) => `${folder}/**/*.ts`), rules: { 'no-console': 'error' } },
  folders.map(importRule),
);
