import { type Logger, pino } from 'pino';
import { tell } from './output.js';

type Entry = Record<string, unknown> & { time: string; level: string; msg?: string };

function textLine({ time, level, msg = '', ...fields }: Entry): string {
  const pairs = Object.entries(fields).map(([name, value]) => {
    return `${name}=${typeof value === 'string' && /^[^\s"]+$/.test(value) ? value : JSON.stringify(value)}`;
  });
  return [time, level.toUpperCase().padEnd(5), msg, ...pairs].join(' ');
}

/** A log on standard error: JSON lines for a collector, or text for a person. */
export function createLog(format: 'json' | 'text', level: string): Logger {
  const options = {
    level,
    base: null,
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (label: string) => ({ level: label }) },
  };
  const text = { write: (line: string) => tell(textLine(JSON.parse(line) as Entry)) };
  return pino(options, format === 'json' ? process.stderr : text);
}
