import { isChainKey, ownerOf } from '../../dns/chain-key.js';
import { dsData, NSEC3_PARAMETERS } from '../../dns/dnssec.js';
import { type NameKey, parentKey } from '../../dns/name.js';
import { type PackedNode, packNode, typesOf, unpackNode } from '../../dns/node.js';
import { type NodeRecord, Type } from '../../dns/record.js';
import { negativeTtl } from '../../dns/soa.js';
import { DenialChain } from './denial-chain.js';
import { isSignature, type NodeSigner } from './node-signer.js';
import { DraftOrder, type OrderedNodes } from './ordered-nodes.js';
import type { Signing } from './signing.js';

/** By name or chain key; undefined removes. */
export type NodeChanges = Map<string, PackedNode | undefined>;
export type NodeChange = readonly [key: string, node: PackedNode | undefined];

const contentOf = (node: PackedNode | undefined): NodeRecord[] =>
  node ? unpackNode(node).filter((record) => !isSignature(record)) : [];

/** A node as it was before signing. */
export const withoutSignatures = (node: PackedNode): PackedNode => packNode(contentOf(node));

/** Adds the records that signing puts at the apex. */
export function withKeys(apex: NameKey, node: PackedNode, { published, parent, denial, ttl }: Signing): PackedNode {
  return packNode([
    ...unpackNode(node),
    ...published.map((data) => ({ type: Type.DNSKEY, ttl, data })),
    ...parent.flatMap((data) => [
      { type: Type.CDNSKEY, ttl, data },
      { type: Type.CDS, ttl, data: dsData(apex, data) },
    ]),
    ...(denial === 'nsec3' ? [{ type: Type.NSEC3PARAM, ttl: 0, data: NSEC3_PARAMETERS }] : []),
  ]);
}

/** RFC 9077: as long as a negative answer is cached. */
function denialTtl(apex: readonly NodeRecord[]): number {
  const soa = apex.find(({ type }) => type === Type.SOA);
  return soa ? negativeTtl(soa) : 0;
}

const diverts = (records: readonly NodeRecord[], isApex: boolean): boolean =>
  records.some(({ type }) => type === Type.DNAME || (type === Type.NS && !isApex));

/** Whether the changes reach beyond their own names and their neighbours in the chain. */
function touchesAll(apex: NameKey, base: OrderedNodes, changes: NodeChanges): boolean {
  const [old, top] = [contentOf(base.get(apex)), contentOf(changes.get(apex) ?? base.get(apex))];
  const has = (records: NodeRecord[], type: number): boolean => records.some((record) => record.type === type);
  if (
    !has(old, Type.DNSKEY) ||
    has(old, Type.NSEC3PARAM) !== has(top, Type.NSEC3PARAM) ||
    denialTtl(old) !== denialTtl(top)
  )
    return true;
  // A delegation that comes or goes decides whether the names below it are signed.
  return [...changes].some(
    ([key, node]) =>
      diverts(contentOf(node), key === apex) !== diverts(contentOf(base.get(key)), key === apex) &&
      base.after(key)?.startsWith(key),
  );
}

/**
 * Signs a change to a zone. `changes` holds unsigned nodes, the apex's from `withKeys`, and is used up. `refresh` names
 * other nodes whose signatures are due. Yields the names in order, then the chain in order, then those of `refresh`.
 * `base` must not change before the end.
 */
export function signChanges(
  apex: NameKey,
  base: OrderedNodes,
  changes: NodeChanges,
  refresh: readonly string[],
  signing: Signing,
  signer: NodeSigner,
): Iterable<NodeChange> {
  const chain = new DenialChain(apex, base, signing.denial, denialTtl(contentOf(changes.get(apex) ?? base.get(apex))));
  if (touchesAll(apex, base, changes)) {
    for (const [key, node] of base.entries()) {
      if (isChainKey(apex, key)) chain.remove(key);
      else if (!changes.has(key)) changes.set(key, withoutSignatures(node));
    }
  }

  function* drafts(): Generator<NodeChange> {
    const due = new Set(refresh.filter((key) => !changes.has(key)));
    yield* signNames(apex, base, changes, chain, signer);
    changes.clear();
    for (const [key, link] of chain.changes()) {
      if (due.size > 0) due.delete(key);
      yield [key, link && signer.sign(ownerOf(apex, key), link, typesOf(link), base.get(key))];
    }
    for (const key of due) {
      const node = base.get(key);
      if (!node) continue;
      const covered = new Set(
        unpackNode(node)
          .filter(isSignature)
          .map(({ data }) => data.readUInt16BE()),
      );
      yield [key, signer.sign(ownerOf(apex, key), withoutSignatures(node), [...covered], node)];
    }
  }
  return signer.queue.whenSigned(drafts(), 2 * changes.size + refresh.length);
}

/** Tells the chain of each name, and of the empty non-terminals that come or go with it. */
function* signNames(
  apex: NameKey,
  base: OrderedNodes,
  changes: NodeChanges,
  chain: DenialChain,
  signer: NodeSigner,
): Generator<NodeChange> {
  const unsigned = (key: NameKey): NodeRecord[] => contentOf(changes.has(key) ? changes.get(key) : base.get(key));
  const hides = new Map<NameKey, boolean>();
  /** Whether the zone has no authority below this name. Asked of ancestors only, which are few. */
  function hidesBelow(key: NameKey): boolean {
    const known =
      hides.get(key) ?? (diverts(unsigned(key), key === apex) || (key !== apex && hidesBelow(parentKey(key))));
    hides.set(key, known);
    return known;
  }
  const isHidden = (key: NameKey): boolean => key !== apex && hidesBelow(parentKey(key));

  const keys = [...changes.keys()].sort();
  const gaps = new Set<NameKey>();
  let sibling: { parent: NameKey; hidden: boolean } | undefined;
  for (const key of keys) {
    const parent = parentKey(key);
    if (parent !== sibling?.parent) {
      for (let above = key; above !== apex && !gaps.has((above = parentKey(above)));) gaps.add(above);
      sibling = { parent, hidden: isHidden(key) };
    }
    const node = changes.get(key);
    if (!node || sibling.hidden) {
      gaps.add(key);
      yield [key, node];
      continue;
    }
    const types = typesOf(node);
    // At a delegation only the DS records are this zone's own (RFC 4035 §2.2).
    const cut = types.includes(Type.NS) && key !== apex;
    const own = cut ? types.filter((type) => type === Type.DS) : types;
    chain.set(key, cut ? [Type.NS, ...own] : types, own.length > 0);
    yield [key, signer.sign(key, node, own, base.get(key))];
  }

  const empty = [...gaps].filter((key) => isHidden(key) || unsigned(key).length === 0);
  if (empty.length === 0) return;
  const order = new DraftOrder(
    base,
    keys.filter((key) => changes.get(key)),
    new Set(keys.filter((key) => !changes.get(key))),
  );
  for (const key of empty) chain.set(key, !isHidden(key) && order.after(key)?.startsWith(key) ? [] : undefined, false);
}
