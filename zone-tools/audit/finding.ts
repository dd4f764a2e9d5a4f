import type { Name } from '../../dns/name.js';

export interface Finding {
  /** `unchecked` is a question that could not be put to the server, and says nothing about the records. */
  readonly severity: 'error' | 'warning' | 'unchecked';
  readonly code: string;
  /** Without the final dot. */
  readonly name: string;
  readonly server: string;
  readonly message: string;
  readonly remedy: string;
}

export type Report = (severity: Finding['severity'], code: string, name: Name, message: string, remedy: string) => void;

export const reportTo =
  (findings: Finding[], server: string): Report =>
  (severity, code, name, message, remedy) => {
    findings.push({ severity, code, name: name.replace(/\.$/, ''), server, message, remedy });
  };
