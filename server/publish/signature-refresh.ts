import { keyTag } from '../../dns/dnssec.js';
import { unpackNode } from '../../dns/node.js';
import { isSignature, type NodeSigner, refreshTime } from '../../zone-tools/dnssec/node-signer.js';
import type { OrderedNodes } from '../../zone-tools/dnssec/ordered-nodes.js';
import { judgeNode } from '../../zone-tools/dnssec/sign-zone.js';
import type { Signing } from '../../zone-tools/dnssec/signing.js';
import type { SignedZone } from '../store/database.js';

/** How one version of a zone is signed. */
export interface Round {
  readonly signing: Signing;
  readonly signer: NodeSigner;
  readonly linkTtl: number;
  readonly now: number;
}

/** Finds a zone's signatures that are due, and hands them out in slices, so that edits get their turn in between. */
export class SignatureRefresh {
  #due: string[] = [];
  /** The earliest expiry among all signatures that are not in `#due`; undefined while no refresh is under way. */
  #rest: number | undefined;
  /** The settings under which `#due` was found. */
  #terms: Pick<SignedZone, 'validity' | 'linkTtl'> | undefined;

  get busy(): boolean {
    return this.#due.length > 0;
  }

  /** Whether `take` has looked at the zone, so that `settle` has news even without a new version. */
  get unsettled(): boolean {
    return this.#rest !== undefined;
  }

  /** The nodes to sign again in this version. A signature that validators would refuse is never put off. */
  take(nodes: OrderedNodes, last: SignedZone, { signing, signer, linkTtl, now }: Round, slice: number): string[] {
    const tags = signing.published.map(keyTag);
    const terms = this.busy ? this.#terms : last;
    const upset =
      terms?.validity !== signing.validity ||
      terms.linkTtl !== linkTtl ||
      last.at > now ||
      last.tags.some((tag) => !tags.includes(tag));
    const invalid: string[] = [];
    if (upset || (!this.busy && refreshTime(last.earliest, signing) <= now)) {
      this.#due = [];
      this.#rest = Infinity;
      this.#terms = { validity: signing.validity, linkTtl };
      for (const [key, node] of nodes.entries()) {
        const verdict = judgeNode(node, linkTtl, signer);
        if (verdict !== 'good') (verdict === 'invalid' ? invalid : this.#due).push(key);
        else
          for (const { data } of unpackNode(node).filter(isSignature))
            this.#rest = Math.min(this.#rest, data.readUInt32BE(8));
      }
    }
    return [...invalid, ...this.#due.splice(0, slice)];
  }

  /** What to store of the zone's signatures, once those of this version are made. */
  settle(last: SignedZone | undefined, { signing, signer, linkTtl, now }: Round): SignedZone {
    const rest = this.#rest === undefined ? undefined : Math.min(this.#rest, signer.earliest);
    this.#rest = this.busy ? rest : undefined;
    return {
      // While slices are left, the old time still holds for them.
      earliest: rest !== undefined && !this.busy ? rest : Math.min(last?.earliest ?? Infinity, signer.earliest),
      latest: Math.max(last?.latest ?? 0, signer.latest),
      validity: signing.validity,
      linkTtl: this.busy ? undefined : linkTtl,
      tags: signing.published.map(keyTag),
      at: now,
    };
  }
}
