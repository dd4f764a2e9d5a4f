import { join } from 'node:path';
import { loadInventory } from '../../zone-tools/index.js';
import { Keyring } from '../../zone-tools/keys/keyring.js';
import { agentRecords } from '../../zone-tools/records/agent.js';
import { writeFiles } from '../support/folder.js';
import { inventoryFolder, NOW } from '../support/inventory.js';
import { DOMAIN, tagsOf } from './fleet.js';
import { History } from './history.js';

export const withSelector = ({ name, ttl, text }) => ({ selector: name.split('.')[0], ttl, text });

/** A keyring on real files, with a clock that the test sets. It keeps the history of the agent `bot`. */
export class KeyRig {
  history = new History();
  now = NOW;

  constructor(inventory) {
    this.folder = inventoryFolder(inventory);
    this.state = join(this.folder, '.agentzone');
    this.keyring = new Keyring(this.state);
    this.edit(inventory);
  }

  get domain() {
    return this.domains.get(DOMAIN);
  }

  edit(inventory) {
    writeFiles(this.folder, { 'a.yaml': inventory });
    const { domains, diagnostics } = loadInventory(this.folder);
    const error = diagnostics.find(({ severity }) => severity === 'error');
    if (error) throw new Error(error.message);
    this.domains = domains;
    return this.step(this.now);
  }

  step(now) {
    this.now = now;
    const events = this.keyring.roll(this.domains, now);
    this.moment = { now, state: this.keyring.read() };
    if (!this.domain.agents.get('bot')) return events;
    this.history.publish(now, this.timed().records.map(withSelector));
    if (!this.records()[0].revoked) this.history.deliver(now, this.keyring.credentials(DOMAIN, 'bot'));
    return events;
  }

  /** Steps whenever the records of `bot` change, as a server does. */
  runTo(end) {
    while (this.timed().until < end) this.step(this.timed().until);
    this.step(end);
  }

  timed(name = 'bot') {
    return agentRecords(this.domain, this.domain.agents.get(name), this.moment);
  }

  records(name?) {
    return this.timed(name).records.map((record) => ({ ...withSelector(record), ...tagsOf(record.text) }));
  }
}
