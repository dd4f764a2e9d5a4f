/** GitHub Actions' workflow commands, which put a diagnostic on its line in a pull request. */
import { isAbsolute, relative, resolve, sep } from 'node:path';
import type { Diagnostic } from '../zone-tools/diagnostic.js';

const escapeMessage = (text: string): string => text.replace(/[%\r\n]/g, encodeURIComponent);
const escapeProperty = (text: string): string => text.replace(/[%\r\n:,]/g, encodeURIComponent);

/** GitHub looks for the file from `root`, the top of the checkout, wherever the step runs. */
export function annotation({ severity, code, file, line, column, message, remedy }: Diagnostic, root: string): string {
  const inside = relative(root, resolve(file));
  const path = inside.startsWith(`..${sep}`) || isAbsolute(inside) ? file : inside.replaceAll(sep, '/');
  const properties = `file=${escapeProperty(path)},line=${line},col=${column},title=${escapeProperty(code)}`;
  return `::${severity} ${properties}::${escapeMessage(`${message}\n${remedy}`)}`;
}
