import { defineConfig } from 'vitest/config';
import { skippedPeersReporter } from './test/support/skipped-peers.js';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    setupFiles: ['test/support/setup.ts'],
    reporters: ['default', skippedPeersReporter],
    testTimeout: 60_000,
    hookTimeout: 60_000,
  },
});
