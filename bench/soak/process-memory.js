import { readFileSync } from 'node:fs';

/** A field of Linux's /proc/PID/status in MB, or 0 once the process has ended. */
export function megabytesOf({ child }, field) {
  try {
    const status = readFileSync(`/proc/${child.pid}/status`, 'latin1');
    return ((new RegExp(String.raw`^${field}:\s+(\d+)`, 'm').exec(status)?.[1] ?? 0) * 1024) / 1e6;
  } catch {
    return 0;
  }
}
