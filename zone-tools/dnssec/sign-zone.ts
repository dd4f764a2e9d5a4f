import { isChainKey, ownerOf } from '../../dns/chain-key.js';
import { dsData, NSEC3_PARAMETERS } from '../../dns/dnssec.js';
import { type NameKey } from '../../dns/name.js';
import { type PackedNode, packNode, typesOf, unpackNode } from '../../dns/node.js';
import { type NodeRecord, Type } from '../../dns/record.js';
import { negativeTtl } from '../../dns/soa.js';
import { DenialChain } from './denial-chain.js';
import { inKeyOrder, type NodeChange, type NodeChanges, overlaid } from './node-changes.js';
import { isSignature, type NodeSigner } from './node-signer.js';
import { NO_NODES, type OrderedNodes } from './ordered-nodes.js';
import { diverts, signNames } from './sign-names.js';
import type { Signing } from './signing.js';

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
  const cuts = (key: NameKey, node: PackedNode | undefined): boolean => !!node && diverts(typesOf(node), key === apex);
  return [...changes].some(
    ([key, node]) => cuts(key, node) !== cuts(key, base.get(key)) && base.after(key)?.startsWith(key),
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
    yield* signNames(base, inKeyOrder(changes), chain, signer);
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

/** Like `signChanges` for a zone with no past. `below` is in key order, and is read only as far as the result is. */
export function signNewZone(
  apex: NameKey,
  { top, below, size }: { top: PackedNode; below: Iterable<NodeChange>; size: number },
  signing: Signing,
  signer: NodeSigner,
): Iterable<NodeChange> {
  const chain = new DenialChain(apex, NO_NODES, signing.denial, denialTtl(unpackNode(top)));
  function* drafts(): Generator<NodeChange> {
    yield* signNames(NO_NODES, overlaid([[apex, top]], below), chain, signer);
    for (const [key, link] of chain.changes())
      yield [key, link && signer.sign(ownerOf(apex, key), link, typesOf(link), undefined)];
  }
  return signer.queue.whenSigned(drafts(), 2 * size);
}
