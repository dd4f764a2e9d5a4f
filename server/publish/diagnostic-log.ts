import { type Diagnostic, formatPlace, isError } from '../../zone-tools/diagnostic.js';
import type { Log } from '../log.js';

const MAX_LINES = 50;

/** Logs the first few diagnostics, errors first, and counts the rest. */
export function logDiagnostics(log: Log, diagnostics: readonly Diagnostic[]): void {
  const ordered = [...diagnostics.filter(isError), ...diagnostics.filter((diagnostic) => !isError(diagnostic))];
  for (const diagnostic of ordered.slice(0, MAX_LINES)) {
    const { code, file, line, column, remedy } = diagnostic;
    log[isError(diagnostic) ? 'error' : 'warn'](
      { code, file, line, column, remedy },
      `${formatPlace(diagnostic)}: ${diagnostic.message}`,
    );
  }
  if (ordered.length > MAX_LINES)
    log.warn({ more: ordered.length - MAX_LINES }, '`agentzone check` lists the other problems');
}
