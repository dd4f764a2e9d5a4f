/** Loaded with `--import` into a measured process, to report its peak resident size in bytes as it ends. */
import { writeSync } from 'node:fs';

process.once('exit', () => writeSync(2, `peak-rss ${process.resourceUsage().maxRSS * 1024}\n`));
