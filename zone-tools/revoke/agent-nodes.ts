import { attempt, entriesOf } from '../inventory/read/fields.js';
import { Report } from '../inventory/read/report.js';
import { schemas } from '../inventory/read/schema.js';
import { documentSpans, parseDocuments, withPlainSpaces } from '../inventory/read/yaml-documents.js';
import type { Node } from '../inventory/read/yaml-tree.js';

const unheard = (): Report => new Report('', '', false);

/** A mapping's entries as the inventory reader sees them: by lower-case name, with merges applied. */
export const fieldsOf = (node: Node | undefined): ReadonlyMap<string, Node> =>
  node?.kind === 'mapping' ? entriesOf(unheard(), node, 'field') : new Map();

/** Where an agent of this name is written, in each document that is valid YAML, whatever other faults it has. */
export function agentNodes(text: string, name: string): { domain: string; node: Node }[] {
  return [...documentSpans(withPlainSpaces(text))]
    .flatMap((span) => attempt(unheard(), 0, () => parseDocuments(span)) ?? [])
    .flatMap((root) => {
      const fields = fieldsOf(root);
      const domain = schemas().domain.safeParse(fields.get('domain')?.text.trim()).data;
      const node = fieldsOf(fields.get('agents')).get(name);
      return domain !== undefined && node ? [{ domain, node }] : [];
    });
}
