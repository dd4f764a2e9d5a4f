import { readFileSync } from 'node:fs';
import { run } from '../test/support/programs.js';

const SECONDS = Number(process.env.BENCH_SECONDS ?? 5);

/** The first two cores that this process may use, which in a container need not be 0 and 1. */
export function twoCores() {
  const ranges = /^Cpus_allowed_list:\s*(\S+)/m.exec(readFileSync('/proc/self/status', 'utf8'))[1].split(',');
  const [server, client] = ranges.flatMap((range) => {
    const [first, last] = range.split('-').map(Number);
    return last > first ? [first, first + 1] : [first];
  });
  if (client === undefined) throw new Error('This comparison needs two cores: one for the server, one for dnsperf');
  return { server, client };
}

/** Queries answered a second on a loopback port. A run counts only if every reply is NOERROR. */
export async function queryRate(port, queryFile, { cpu, seconds = SECONDS }) {
  const args = ['-s', '127.0.0.1', '-p', port, '-d', queryFile, '-l', seconds, '-q', 100, '-t', 1];
  const { status, stdout, stderr } = await run('dnsperf', args, { cpu });
  if (status !== 0 || !/Response codes:\s+NOERROR \d+ \(100\.00%\)\n/.test(stdout)) {
    throw new Error(`dnsperf did not get NOERROR throughout:\n${stdout.slice(-2000)}${stderr}`);
  }
  return Number(/Queries per second:\s+([\d.]+)/.exec(stdout)[1]);
}
