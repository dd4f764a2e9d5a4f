import { checkAcrossDomains } from '../zone-tools/checks/across-domains.js';
import { byPlace, type Diagnostic, isError } from '../zone-tools/diagnostic.js';
import type { Domains } from '../zone-tools/inventory/domain.js';
import { findInventoryFiles } from '../zone-tools/inventory/find-files.js';
import { InventoryLoader } from '../zone-tools/inventory/loader.js';
import { readSource } from '../zone-tools/inventory/source-file.js';

/** Reads an inventory for a command that goes on with the domains that have no error of their own. */
export function loadDomains(path: string): { all: Domains; sound: Domains; errors: Diagnostic[] } {
  const { files, problems } = findInventoryFiles(path);
  const { drafts, broken, diagnostics } = new InventoryLoader().read(files, readSource);
  const all = new Map([...drafts].map(([name, { domain }]) => [name, domain]));
  const across = checkAcrossDomains(all).map(({ diagnostic }) => diagnostic);
  return {
    all,
    sound: new Map([...all].filter(([name]) => !broken.has(name))),
    errors: [...problems, ...diagnostics, ...across].filter(isError).sort(byPlace),
  };
}
