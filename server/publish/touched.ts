import type { Touched } from '../../zone-tools/inventory/live-inventory.js';

/** What the next commit has to cover, by domain. */
export class TouchedDomains extends Map<string, Touched> {
  add(domain: string, touched: Touched): void {
    const earlier = this.get(domain);
    if (earlier === undefined) this.set(domain, touched);
    else this.set(domain, earlier === 'all' || touched === 'all' ? 'all' : new Set([...earlier, ...touched]));
  }
}
