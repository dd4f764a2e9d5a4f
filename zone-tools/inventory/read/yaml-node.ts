import { MAX_DEPTH } from './limits.js';
import { Problem } from './problem.js';

/** A YAML value with its text as typed, and offsets into the file. An alias shares its anchor's children. */
export interface Node {
  /** `empty` is nothing at all; `null` is written out. */
  readonly kind: 'scalar' | 'empty' | 'null' | 'mapping' | 'list';
  at: number;
  readonly text: string;
  /** Whether the text stands without YAML's quotes. */
  readonly plain: boolean;
  children: readonly Node[];
  /** The name under which it stands in a mapping. */
  key: string;
  keyAt: number;
  /** What it would weigh, and how deep it would reach, with every alias written out. */
  size: number;
  depth: number;
}

const NO_CHILDREN: readonly Node[] = [];
const NULL = /^(?:~|null|Null|NULL)$/;

export function makeNode(kind: Node['kind'], at: number, text = '', plain = false): Node {
  return { kind, at, text, plain, children: NO_CHILDREN, key: '', keyAt: at, size: 1 + (text.length >> 6), depth: 0 };
}

export const tooDeep = (at: number): Problem =>
  new Problem('too-deep', `The nesting is deeper than ${MAX_DEPTH} levels.`, 'Flatten it.', at);

export function scalarNode(at: number, text: string, plain: boolean, tagged: boolean): Node {
  return makeNode(plain && !tagged && text.length <= 4 && NULL.test(text) ? 'null' : 'scalar', at, text, plain);
}

/** Gives a mapping or a list its children. Throws a `Problem`. */
export function closeNode(node: Node, children: Node[]): void {
  for (const child of children) {
    node.size += child.size;
    node.depth = Math.max(node.depth, child.depth);
  }
  if (++node.depth > MAX_DEPTH) throw tooDeep(node.at);
  node.children = children;
}
