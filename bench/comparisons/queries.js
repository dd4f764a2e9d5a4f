import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { dig, startKnot } from '../../test/interop/peers.js';
import { serve } from '../../test/support/cli.js';
import { tempFolder } from '../../test/support/folder.js';
import { Program } from '../../test/support/programs.js';
import { queryRate, twoCores } from '../dnsperf.js';
import { agentName, DOMAIN, inventoryOf, mustRun } from '../fixtures.js';
import { ratio, sampleInTurn } from '../table.js';

const AGENTS = 10_000;

export const title = 'TXT queries over UDP for 10,000 agents; each server on one core, dnsperf on another';

async function startScript(name, args, cpu) {
  const script = fileURLToPath(new URL(`../servers/${name}.js`, import.meta.url));
  const program = new Program(process.execPath, [script, ...args], { cpu });
  return { port: await program.waitFor(() => Number(program.stdout)) };
}

export async function compare() {
  const { server: cpu, client } = twoCores();
  const inventory = inventoryOf(AGENTS);
  const zone = (await mustRun(['build', inventory])).stdout;
  const folder = tempFolder({
    'records.json': (await mustRun(['build', inventory, '--format', 'json'])).stdout,
    // A prime stride visits every agent, in an order unlike the zone's.
    queries: Array.from({ length: AGENTS }, (_, index) => `${agentName((index * 7919) % AGENTS)} TXT\n`).join(''),
  });

  const authorities = {
    agentzone: await serve(inventory, [], { cpu }),
    dns2: await startScript('dns2', [join(folder, 'records.json')], cpu),
    Knot: await startKnot({ zones: { [`_apertoid.${DOMAIN}`]: zone }, cpu }),
  };
  const answers = await Promise.all(
    Object.values(authorities).map(({ port }) => dig(port, '+short', agentName(42), 'TXT')),
  );
  if (new Set(answers).size > 1 || !answers[0].includes('pk='))
    throw new Error(`The servers differ:\n${answers.join('')}`);

  const servers = Object.entries({ ...authorities, 'node:dgram echo': await startScript('echo', [], cpu) });
  const measure = ([, { port }], seconds) => queryRate(port, join(folder, 'queries'), { cpu: client, seconds });
  for (const server of servers) await measure(server, 1); // Warms the compiler.
  const samples = await sampleInTurn(servers, measure);

  const rows = servers.map(([label], index) => ({ label, unit: 'queries/s', samples: samples[index] }));
  const [ours, dns2, knot, echo] = rows;
  return [...rows, ratio(ours, dns2, { atLeast: 4 }), ratio(ours, knot), ratio(ours, echo)];
}
