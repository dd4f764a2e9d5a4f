import { readFileSync } from 'node:fs';

/** User, nice, system, idle, I/O wait, two kinds of interrupt, and steal (proc_stat(5)). */
const ticks = () => readFileSync('/proc/stat', 'latin1').split(/\s+/, 9).slice(1).map(Number);

/** Returns a function that gives the share of all cores' time, from now on, for which a hypervisor kept them waiting. */
export function watchSteal() {
  const before = ticks();
  return () => {
    const spent = ticks().map((count, index) => count - before[index]);
    return spent.at(-1) / spent.reduce((sum, count) => sum + count);
  };
}
