import { describe, it } from 'vitest';
import { findProgram } from '../support/programs.js';
import { skippedTitle } from '../support/skipped-peers.js';

/** A suite that needs other programs. Without them it is skipped, or fails in CI. */
export function describeWithPeers(programs: string[], title: string, body: () => void): void {
  const missing = programs.filter((program) => !findProgram(program));
  if (missing.length === 0) {
    describe(title, body);
  } else if (['true', '1'].includes(process.env.CI ?? '')) {
    it(title, () => {
      throw new Error(`CI runs every peer test, but these are not installed: ${missing.join(', ')}`);
    });
  } else {
    describe.skip(skippedTitle(title, missing), body);
  }
}
