/** Ways to set and clear `revoked` in an agent's text, best first. They are proposals: the caller checks each. */
import type { Node } from '../inventory/read/yaml-tree.js';
import type { Splice } from './splice.js';

/** Each spelling of false beside its own true, so that turning a value twice restores it. */
const OPPOSITES = [
  ['false', 'true'],
  ['no', 'yes'],
  ['n', 'y'],
  ['off', 'on'],
  ['0', '1'],
] as const;

function matchAt(pattern: RegExp, text: string, at: number): RegExpExecArray | null {
  pattern.lastIndex = at;
  return pattern.exec(text);
}

const replace = (start: number, length: number, text: string): Splice => ({ start, end: start + length, text });
const ownFlag = (agent: Node) => agent.children.find(({ key }) => key.trim().toLowerCase() === 'revoked');

function turn(text: string, flag: Node, revoked: boolean): Splice[] {
  const [, quote = '', word] = matchAt(/(["']?)(\*[^\s,[\]{}]+|\w+|~)/y, text, flag.at) ?? [];
  if (flag.kind === 'empty') {
    const name = matchAt(/["']?revoked["']?[ \t]*:/iy, text, flag.keyAt)?.[0];
    return name ? [replace(flag.keyAt + name.length, 0, ' true')] : [];
  }
  if (word === undefined) return [];
  const lower = word.toLowerCase();
  const pair = OPPOSITES.find((words) => words.some((each) => each === lower));
  let turned: string = pair?.[revoked ? 1 : 0] ?? String(revoked);
  if (pair && word !== lower) {
    turned = word === word.toUpperCase() ? turned.toUpperCase() : turned.replace(/./, (first) => first.toUpperCase());
  }
  return [replace(flag.at + quote.length, word.length, turned)];
}

/** The line break and indentation before `at`, if nothing else stands between them. */
function lineLead(text: string, at: number): string | undefined {
  const start = Math.max(text.lastIndexOf('\n', at), text.lastIndexOf('\r', at));
  return /\r?\n[ \t\u00a0]*$|\r[ \t\u00a0]*$/
    .exec(text.slice(Math.max(start - 1, 0), at))?.[0]
    .replaceAll('\u00a0', ' ');
}

/** A new field goes first, where no comment, nested block or missing final newline is in its way. */
export function settingSplices(text: string, agent: Node): Splice[] {
  const alias = matchAt(/\*[^\s,[\]{}]+/y, text, agent.at)?.[0];
  if (alias) return /^[ -~]+$/.test(alias) ? [replace(agent.at, alias.length, `{ revoked: true, <<: ${alias} }`)] : [];
  const flag = ownFlag(agent);
  if (flag) return turn(text, flag, true);
  const first = agent.children[0];
  if (!first) return text[agent.at] === '{' ? [replace(agent.at + 1, 0, '"revoked": true')] : [];

  const lead = lineLead(text, first.keyAt);
  if (text[agent.at] !== '{') return lead ? [replace(first.keyAt, 0, `revoked: true${lead}`)] : [];
  const json = matchAt(/"[^"]*"\s*:( ?)/y, text, first.keyAt);
  const space = json?.[1] ?? ' ';
  return [replace(first.keyAt, 0, `${json ? '"revoked"' : 'revoked'}:${space}true,${lead ?? space}`)];
}

/** Takes out a field that looks as `settingSplices` writes it. Any other is turned to false. */
export function clearingSplices(text: string, agent: Node): Splice[] {
  const [wrapped, alias] = matchAt(/\{ revoked: true, <<: (\*[!-~]+?) \}/y, text, agent.at) ?? [];
  if (wrapped && alias) return [replace(agent.at, wrapped.length, alias)];
  const flag = ownFlag(agent);
  if (!flag || text[agent.at] === '*') return [];
  const field = /"?revoked"?: ?true(?:,[ \t]*|(?=[\r\n]))(?:(?:\r\n?|\n)[ \t]*)?/y;
  const added = flag === agent.children[0] ? matchAt(field, text, flag.keyAt)?.[0] : undefined;
  const touchesNext = added !== undefined && flag.keyAt + added.length === agent.children[1]?.keyAt;
  return [...(touchesNext ? [replace(flag.keyAt, added.length, '')] : []), ...turn(text, flag, false)];
}
