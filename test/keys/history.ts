import { currentKey } from '../../protocol/credentials.js';
import { follows, tagsOf } from './fleet.js';

const NEGATIVE_TTL = 300;

/**
 * All that was published for one agent, and all that it signed with. It stands for every caching verifier at once: an
 * answer counts as held from the first second in which it was given until its TTL after the last.
 */
export class History {
  /** Spans of time with the same records. A span with no `records` is downtime. */
  #answers = [];
  #credentials = [];
  /** Each key, in the order of first publication. */
  keys = [];

  /** Takes the agent's records as `{selector, ttl, text}`, or nothing when the server stops. */
  publish(from, records?) {
    const id = JSON.stringify(records);
    if (this.#answers.length > 0 && this.#answers.at(-1).id === id) return;
    const parsed = records?.map(({ text, ...record }) => ({ ...record, ...tagsOf(text) }));
    this.#answers.push({ from, id, records: parsed });
    for (const record of parsed ?? []) {
      if (!this.keys.some(({ key }) => key === record.key)) this.keys.push({ ...record, from });
    }
  }

  deliver(from, credentials) {
    this.#credentials.push({ from, credentials });
  }

  /** `grace` is how long after a swap a request may fail. */
  faults(end, { lifetime, grace }) {
    const answers = spans(this.#answers, end);
    const faults = this.keys.flatMap((key, index) =>
      index > 0 && !follows(this.keys[index - 1], key) ? [`key ${index} has no valid proof`] : [],
    );
    for (const { from, to, records } of answers) {
      if (records?.length === 0) faults.push(`no record at ${from}`);
      for (const { selector, expires } of records ?? []) {
        if (!(expires >= to - 1)) faults.push(`${selector} is published until ${to}, and expires at ${expires}`);
        if (expires - from > lifetime) faults.push(`${selector} has ${expires - from} s left at ${from}`);
      }
    }
    const excused = [
      ...answers.filter(({ records }) => !records),
      ...this.keys.slice(1).map(({ from }) => ({ from, to: from + grace })),
    ].sort((a, b) => a.from - b.from);
    for (const failure of this.#failures(answers, end)) {
      let first = failure.from;
      for (const { from, to } of excused) if (from <= first && first < to) first = to;
      if (first < failure.to) faults.push(`requests as ${failure.selector} fail from ${first} to ${failure.to}`);
    }
    return faults;
  }

  *#failures(answers, end) {
    for (const { from, to, selector, key } of this.#signing(end)) {
      for (const answer of answers.filter(({ records }) => records)) {
        const record = answer.records.find((candidate) => candidate.selector === selector);
        const badFrom = record?.key === key ? record.expires + 1 : answer.from;
        const heldTo = answer.to + (record?.ttl ?? NEGATIVE_TTL);
        yield { selector, from: Math.max(from, answer.from, badFrom), to: Math.min(to, heldTo) };
      }
    }
  }

  #signing(end) {
    const choices = spans(this.#credentials, end).flatMap(({ from, to, credentials }) =>
      [from, ...credentials.keys.map(({ useAt }) => useAt).filter((time) => time > from && time < to)].map((time) => {
        const { selector, publicKey } = currentKey(credentials, time);
        return { from: time, selector, key: publicKey };
      }),
    );
    return spans(choices, end);
  }
}

const spans = (changes, end) =>
  changes
    .map((change, index) => ({ ...change, to: changes[index + 1]?.from ?? end }))
    .filter(({ from, to }) => from < to);
