import { readdirSync, readFileSync } from 'node:fs';
import { run } from '../test/support/programs.js';

const SECONDS = Number(process.env.BENCH_SECONDS ?? 3);
const TICKS_A_SECOND = 100;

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

/** The fields of /proc/PID/stat that follow the name (proc(5)), or none for a process that has just ended. */
function statOf(pid) {
  try {
    const text = readFileSync(`/proc/${pid}/stat`, 'latin1');
    return text
      .slice(text.lastIndexOf(')') + 2)
      .split(' ')
      .map(Number);
  } catch {
    return [];
  }
}

/** User and system time of a process and its descendants: NSD answers from a child. */
function cpuSeconds(root) {
  const pids = readdirSync('/proc').map(Number).filter(Boolean);
  const stats = new Map(pids.map((pid) => [pid, statOf(pid)]));
  const ticks = (pid) =>
    pids
      .filter((child) => stats.get(child)[1] === pid)
      .reduce((sum, child) => sum + ticks(child), stats.get(pid)[11] + stats.get(pid)[12]);
  return ticks(root) / TICKS_A_SECOND;
}

/** Queries answered a second, and the server's CPU time for each. A run counts only if every reply has `rcode`. */
export async function queryLoad({ port, child }, { file, rcode, dnssecOk }, { cpu, seconds = SECONDS }) {
  const args = [
    '-s',
    '127.0.0.1',
    '-p',
    port,
    '-d',
    file,
    '-l',
    seconds,
    '-q',
    100,
    '-t',
    1,
    ...(dnssecOk ? ['-D'] : []),
  ];
  const before = cpuSeconds(child.pid);
  const { status, stdout, stderr } = await run('dnsperf', args, { cpu });
  const used = cpuSeconds(child.pid) - before;
  const answered = new RegExp(`Response codes:\\s+${rcode} (\\d+) \\(100\\.00%\\)\n`).exec(stdout)?.[1];
  if (status !== 0 || !answered)
    throw new Error(`dnsperf did not get ${rcode} throughout:\n${stdout.slice(-2000)}${stderr}`);
  return { rate: Number(/Queries per second:\s+([\d.]+)/.exec(stdout)[1]), microseconds: (used * 1e6) / answered };
}
