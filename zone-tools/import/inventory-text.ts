import { dump } from 'js-yaml';
import type { Entry } from './entries.js';

export interface InventoryText {
  readonly text: string;
  /** The entries that each line was written for; the first line is at index 0. */
  readonly owners: readonly (readonly Entry[])[];
}

function yaml(value: object): string {
  // The round trip through JSON drops the fields that are undefined.
  const json = JSON.stringify(value);
  // The reader takes a bare value in curly quotes for a word processor's doing.
  return dump(JSON.parse(json), { lineWidth: -1, forceQuotes: /[“”‘’]/.test(json) });
}

/** One YAML document a domain. Every value passes through the YAML library, which quotes it. */
export function inventoryText(
  entries: readonly Entry[],
  nameserversOf: (domain: string) => readonly string[],
): InventoryText {
  const lines: string[] = [];
  const owners: (readonly Entry[])[] = [];
  function write(text: string, of: readonly Entry[] = [], indent = ''): void {
    for (const line of text.replace(/\n$/, '').split('\n')) {
      lines.push(line && indent + line);
      owners.push(of);
    }
  }

  const byDomain = new Map<string, Entry[]>();
  for (const entry of entries) if (!byDomain.get(entry.domain)?.push(entry)) byDomain.set(entry.domain, [entry]);
  for (const [domain, own] of byDomain) {
    if (lines.length > 0) write('---');
    write(yaml({ domain }), own);
    for (const entry of own) if (entry.kind === 'policy') write(yaml(entry.fields), [entry]);
    const nameservers = nameserversOf(domain);
    if (nameservers.length > 0) write(`\n${yaml({ zone: { nameservers } })}`);
    const agents = own.filter((entry) => entry.kind === 'agent');
    if (agents.length > 0) write('\nagents:');
    for (const agent of agents) write(yaml({ [agent.selector]: agent.fields }), [agent], '  ');
    const discovery = own.filter(({ kind }) => kind === 'discovery');
    if (discovery.length > 0) write('\ndiscovery:');
    for (const entry of discovery) write(yaml([entry.fields]), [entry], '  ');
  }
  return { text: `${lines.join('\n')}\n`, owners };
}
