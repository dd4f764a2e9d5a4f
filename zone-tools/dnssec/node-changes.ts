import type { NameKey } from '../../dns/name.js';
import type { PackedNode } from '../../dns/node.js';

/** By name or chain key; undefined removes. */
export type NodeChange = readonly [key: string, node: PackedNode | undefined];
export type NodeChanges = Map<string, PackedNode | undefined>;

/** Empties `changes` at the end. */
export function* inKeyOrder(changes: NodeChanges): Generator<NodeChange> {
  for (const key of [...changes.keys()].sort()) yield [key, changes.get(key)];
  changes.clear();
}

/** Merges two lists that are in key order. Where both have a key, `over` counts. */
export function* overlaid(under: Iterable<NodeChange>, over: Iterable<NodeChange>): Generator<NodeChange> {
  const rest = under[Symbol.iterator]() as Iterator<NodeChange, undefined>;
  try {
    let next = rest.next().value;
    for (const change of over) {
      for (; next && next[0] <= change[0]; next = rest.next().value) if (next[0] !== change[0]) yield next;
      yield change;
    }
    for (; next; next = rest.next().value) yield next;
  } finally {
    rest.return?.();
  }
}

/** A whole zone in key order. */
export function* withApex(apex: NameKey, top: PackedNode, below: Iterable<NodeChange>): Generator<NodeChange> {
  yield [apex, top];
  yield* below;
}
