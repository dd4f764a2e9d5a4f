import { type Diagnostic, formatPlace, isError } from '../zone-tools/diagnostic.js';
import { count } from './output.js';

/** The JSON form of a check. */
export interface Verdict {
  readonly ok: boolean;
  readonly errors: number;
  readonly warnings: number;
  readonly diagnostics: readonly Diagnostic[];
}

export function judge(diagnostics: readonly Diagnostic[], { strict = false } = {}): Verdict {
  const errors = diagnostics.filter(isError).length;
  const warnings = diagnostics.length - errors;
  return { ok: errors === 0 && !(strict && warnings > 0), errors, warnings, diagnostics };
}

/** The form that editors and CI problem matchers read from compilers. */
export const diagnosticLines = (diagnostic: Diagnostic): string[] => [
  `${formatPlace(diagnostic)}: ${diagnostic.severity} ${diagnostic.code}: ${diagnostic.message}`,
  `  ${diagnostic.remedy}`,
];

export const tally = ({ errors, warnings }: Verdict): string =>
  `${count(errors, 'error')}, ${count(warnings, 'warning')}`;
