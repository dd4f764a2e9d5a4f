import { domainToASCII } from 'node:url';
import { type Query, type Stage, withPort } from '../bed/stage.js';
import type { Expectation, Input } from '../case.js';

export interface Observation {
  readonly input: Input;
  readonly reply: { readonly result: string; readonly [field: string]: unknown };
  /** Those of this step, and those of the case so far. */
  readonly queries: readonly Query[];
  readonly allQueries: readonly Query[];
  readonly stage: Stage;
  readonly httpsPort: number;
}

export const oneOf = (results: readonly string[]): string => results.join(' or ');

function claimedDomain(input: Input): string {
  const typed = input.op === 'request' ? (/(?:^|;)\s*d\s*=\s*([^;\s]+)/i.exec(input.header)?.[1] ?? '') : input.domain;
  return domainToASCII(typed).replace(/\.$/, '');
}

/** Lookups of agent records at a domain above the claimed one, unless a record leads there. */
function parentLookups({ input, queries, stage }: Observation): string[] {
  const claimed = claimedDomain(input);
  const mentioned = [...stage.dns.values()]
    .flatMap(({ txt = [], cname = '' }) => [
      cname,
      ...txt.map((all) => all.filter((s) => typeof s === 'string').join('')),
    ])
    .join(' ')
    .toLowerCase();
  const isParent = (name: string): boolean => {
    const domain = /(?:^|\.)_(?:apertoid|agent)\.(?:_[^.]+\.)?(.+)$/.exec(name)?.[1];
    return domain !== undefined && claimed.endsWith(`.${domain}`) && !mentioned.includes(name);
  };
  return [...new Set(queries.map(({ name }) => name))].filter(isParent);
}

/** What is wrong with one step, as sentences. */
export function judge({ results, fields = {}, asks = [], neverAsks = [] }: Expectation, seen: Observation): string[] {
  const { reply, queries, allQueries, httpsPort } = seen;
  const problems: string[] = [];
  if (!results.includes(reply.result)) problems.push(`The result is ${reply.result}, not ${oneOf(results)}.`);
  for (const [field, value] of Object.entries(fields)) {
    const [given, wanted] = [reply[field], withPort(value, httpsPort)];
    const text = typeof given === 'string' ? given : JSON.stringify(given);
    if (given !== undefined && text !== wanted) problems.push(`The ${field} is ${text}, not ${wanted}.`);
  }
  for (const name of neverAsks) {
    if (queries.some((query) => query.name === name)) problems.push(`It asked for ${name}, which it must not.`);
  }
  for (const name of parentLookups(seen)) {
    if (![...asks, ...neverAsks].includes(name)) problems.push(`It asked for ${name}, which is at a parent domain.`);
  }
  const asked = new Set(allQueries.flatMap(({ name, aliases = [] }) => [name, ...aliases]));
  const missed = asks.filter((name) => !asked.has(name)).join(', ');
  if (missed)
    problems.push(asked.size > 0 ? `It never asked for ${missed}.` : `It made no query, and needs ${missed}.`);
  return problems;
}
