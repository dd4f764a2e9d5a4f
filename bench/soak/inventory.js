/** The large domain: its files, its edits, and what each name may answer at a given time. */
import { generateKeyPairSync } from 'node:crypto';
import { renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { tempFolder } from '../../test/support/folder.js';

export const ZONE = '_apertoid.example.com.';
export const AGENTS = 10_000;
const FILES = 10;
/** These agents are edited again and again. Revocations, which are final, take others. */
const EDITED = 50;
/** An edit must be served after this long. */
export const MAX_LAG_MS = 10_000;
const EXPIRES = Math.floor(Date.now() / 1000) + 60 * 86_400;
const HEAD = 'policy: reject\nzone:\n  nameservers: [ns1.example.net, ns2.example.net]\n  dnssec: true\n';

function newKey() {
  const { publicKey } = generateKeyPairSync('ed25519', { publicKeyEncoding: { format: 'der', type: 'spki' } });
  return publicKey.subarray(-32).toString('base64').replace('=', '');
}

function endpoint(selector, edit) {
  const [url, key] = [`https://agents.example.com/${selector}/${edit}`, newKey()];
  return {
    yaml: `  ${selector}:\n    url: ${url}\n    keys:\n      - public: ${key}\n        expires: ${EXPIRES}\n`,
    text: `v=APERTOID1; url=${url}; k=ed25519; pk=${key}; exp=${EXPIRES}`,
  };
}

const revoked = (selector) => ({ yaml: `  ${selector}:\n    revoked: true\n`, text: 'v=APERTOID1; status=revoked' });
const REMOVED = { yaml: '', text: undefined };

export class Inventory {
  folder = tempFolder();
  edits = 0;
  /** The agents whose last edit is not yet seen in an answer. */
  pending = new Set();
  /** Milliseconds from each save to the first answer that showed it. */
  lags = [];
  /** `seen` is the index of the newest version that an answer has shown. */
  agents = Array.from({ length: AGENTS }, (_, index) => {
    const selector = `agent-${index}`;
    return { selector, name: `${selector}.${ZONE}`, seen: 0, versions: [{ ...endpoint(selector, 0), at: -Infinity }] };
  });

  constructor() {
    for (let file = 0; file < FILES; file++) this.#save(file);
  }

  #save(file) {
    const agents = this.agents.filter((_, index) => index % FILES === file).map(({ versions }) => versions.at(-1).yaml);
    const draft = join(this.folder, '.draft');
    writeFileSync(draft, `domain: example.com\n${file === 0 ? HEAD : ''}agents:\n${agents.join('')}`);
    renameSync(draft, join(this.folder, `${file}.yaml`));
  }

  /** Revokes an agent, removes one, or gives one a new URL and key. */
  edit(random) {
    const revoking = ++this.edits % 10 === 0;
    const index = revoking ? EDITED + this.edits / 10 : random(EDITED);
    const agent = this.agents[index];
    const removing = agent.versions.at(-1).text && random(4) === 0;
    const next = revoking ? revoked(agent.selector) : removing ? REMOVED : endpoint(agent.selector, this.edits);
    agent.versions.push({ ...next, at: performance.now() });
    this.#save(index % FILES);
    this.pending.add(agent);
  }

  /** Call it before asking. The check that it gives refuses a version older than one already seen or overdue. */
  expectation(agent) {
    const { versions } = agent;
    const due = performance.now() - MAX_LAG_MS;
    const oldest = Math.max(
      agent.seen,
      versions.findLastIndex(({ at }) => at < due),
    );
    return (text) => {
      const shown = versions.findIndex((version, index) => index >= oldest && version.text === text);
      if (shown < 0) throw new Error(`got ${text}, expected ${versions[oldest].text} or later`);
      while (agent.seen < shown) this.lags.push(performance.now() - versions[++agent.seen].at);
      if (shown === versions.length - 1) this.pending.delete(agent);
    };
  }
}
