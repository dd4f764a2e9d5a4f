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

export const NO_NODES = orderedNodes(new Map());

/** The order of a zone's keys once some are added and others removed. */
export class DraftOrder {
  readonly #added: string[];
  /** Callers tend to go through the keys in order, and then need no search. */
  #hint = 0;

  constructor(
    private readonly base: OrderedNodes,
    added: Iterable<string>,
    private readonly removed: ReadonlySet<string>,
  ) {
    this.#added = [...added].sort();
  }

  before(key: string): string | undefined {
    const added = this.#added[lowerBound(this.#added, key) - 1];
    let kept = this.base.before(key);
    while (kept !== undefined && this.removed.has(kept) && (added === undefined || kept > added))
      kept = this.base.before(kept);
    return kept === undefined || (added !== undefined && added > kept) ? added : kept;
  }

  after(key: string): string | undefined {
    const index = this.#added[this.#hint] === key ? this.#hint : lowerBound(this.#added, key);
    this.#hint = index + 1;
    const added = this.#added[this.#added[index] === key ? index + 1 : index];
    let kept = this.base.after(key);
    while (kept !== undefined && this.removed.has(kept) && (added === undefined || kept < added))
      kept = this.base.after(kept);
    return kept === undefined || (added !== undefined && added < kept) ? added : kept;
  }
}
