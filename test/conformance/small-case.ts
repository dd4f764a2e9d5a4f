import type { Case, Expectation, Step } from '../../conformance/case.js';

/** A case that asks for `bot` at `sub.<id>.test`, which has no policy. */
export function smallCase(id: string, expected: Partial<Expectation> = {}, rest: Partial<Case> = {}): Case {
  const expectation = { results: ['none'], ...expected };
  const step: Step = {
    input: { op: 'verify', domain: `sub.${id}.test`, selector: 'bot' },
    expect: { 'draft-00': expectation, 'draft-02': expectation },
  };
  return {
    id,
    why: 'A reason.',
    draft: 'apertoid',
    section: '1',
    level: 'MUST',
    now: 1000,
    dns: {},
    steps: [step],
    ...rest,
  };
}
