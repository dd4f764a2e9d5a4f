import { keyTag } from '../../dns/dnssec.js';
import { unpackNode } from '../../dns/node.js';
import { isSignature, type NodeSigner, refreshTime } from '../../zone-tools/dnssec/node-signer.js';
import type { OrderedNodes } from '../../zone-tools/dnssec/ordered-nodes.js';
import type { Signing } from '../../zone-tools/dnssec/signing.js';
import type { SignedZone } from '../store/database.js';

/** Finds a zone's signatures that are due, and hands them out in slices, so that edits get their turn in between. */
export class SignatureRefresh {
  #due: string[] = [];
  /** The earliest expiry among all signatures that are not in `#due`; undefined while no refresh is under way. */
  #rest: number | undefined;

  get busy(): boolean {
    return this.#due.length > 0;
  }

  /** The nodes to sign again in this version. A signature that validators would refuse is never put off. */
  take(
    nodes: OrderedNodes,
    last: SignedZone,
    signing: Signing,
    signer: NodeSigner,
    now: number,
    slice: number,
  ): string[] {
    const tags = signing.published.map(keyTag);
    const upset = last.validity !== signing.validity || last.at > now || last.tags.some((tag) => !tags.includes(tag));
    const invalid: string[] = [];
    if (upset || (!this.busy && refreshTime(last.earliest, signing) <= now)) {
      this.#due = [];
      this.#rest = Infinity;
      for (const [key, node] of nodes.entries()) {
        const signatures = unpackNode(node).filter(isSignature);
        const verdicts = signatures.map(({ data }) => signer.judge(data));
        if (verdicts.includes('invalid')) invalid.push(key);
        else if (verdicts.includes('stale')) this.#due.push(key);
        else for (const { data } of signatures) this.#rest = Math.min(this.#rest, data.readUInt32BE(8));
      }
    }
    return [...invalid, ...this.#due.splice(0, slice)];
  }

  /** What to store of the zone's signatures, once those of this version are made. */
  settle(last: SignedZone | undefined, signing: Signing, signer: NodeSigner, now: number): SignedZone {
    const rest = this.#rest === undefined ? undefined : Math.min(this.#rest, signer.earliest);
    this.#rest = this.busy ? rest : undefined;
    return {
      // While slices are left the old time stays, so that a restart takes the work up again.
      earliest: rest !== undefined && !this.busy ? rest : Math.min(last?.earliest ?? Infinity, signer.earliest),
      latest: Math.max(last?.latest ?? 0, signer.latest),
      validity: this.busy && last ? last.validity : signing.validity,
      tags: signing.published.map(keyTag),
      at: now,
    };
  }
}
