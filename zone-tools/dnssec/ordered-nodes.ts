import type { PackedNode } from '../../dns/node.js';

/** One zone's names and denial chain, by key and in order. See dns/chain-key.ts. */
export interface OrderedNodes {
  get(key: string): PackedNode | undefined;
  /** The nearest key below or above, within the zone. */
  before(key: string): string | undefined;
  after(key: string): string | undefined;
  entries(): Iterable<readonly [string, PackedNode]>;
}

/** The index of the first key that is not below `key`. */
function lowerBound(keys: readonly string[], key: string): number {
  let [low, high] = [0, keys.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if ((keys[middle] as string) < key) low = middle + 1;
    else high = middle;
  }
  return low;
}

export function orderedNodes(nodes: ReadonlyMap<string, PackedNode>): OrderedNodes {
  const keys = [...nodes.keys()].sort();
  return {
    get: (key) => nodes.get(key),
    before: (key) => keys[lowerBound(keys, key) - 1],
    after: (key) => keys[lowerBound(keys, `${key}\0`)],
    entries: () => nodes,
  };
}

/** Even an empty Map would hash each key that it is asked for. */
export const NO_NODES: OrderedNodes = { ...orderedNodes(new Map()), get: () => undefined };

/** The order of a zone's keys once some are added and others removed. */
export class DraftOrder {
  readonly #added: string[];
  /** By removed key: the nearest one that stays. A long run of removed keys is then walked once, not once for each. */
  readonly #kept = { before: new Map<string, string | undefined>(), after: new Map<string, string | undefined>() };

  constructor(
    private readonly base: OrderedNodes,
    added: Iterable<string>,
    private readonly removed: ReadonlySet<string>,
  ) {
    this.#added = [...added].sort();
  }

  before(key: string): string | undefined {
    const [added, kept] = [this.#added[lowerBound(this.#added, key) - 1], this.#nearestKept('before', key)];
    return kept === undefined || (added !== undefined && added > kept) ? added : kept;
  }

  after(key: string): string | undefined {
    const [added, kept] = [this.#added[lowerBound(this.#added, `${key}\0`)], this.#nearestKept('after', key)];
    return kept === undefined || (added !== undefined && added < kept) ? added : kept;
  }

  #nearestKept(side: 'before' | 'after', key: string): string | undefined {
    const known = this.#kept[side];
    const passed: string[] = [];
    let nearest = this.base[side](key);
    while (nearest !== undefined && this.removed.has(nearest)) {
      passed.push(nearest);
      nearest = known.has(nearest) ? known.get(nearest) : this.base[side](nearest);
    }
    for (const each of passed) known.set(each, nearest);
    return nearest;
  }
}
