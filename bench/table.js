/**
 * @typedef {object} Row
 * @property {string} label
 * @property {number[]} samples
 * @property {string} unit
 * @property {{atLeast: number} | {atMost: number}} [target] For the median of the samples.
 */

export const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 3);

export async function secondsOf(work) {
  const began = performance.now();
  await work();
  return (performance.now() - began) / 1000;
}

export function median(samples) {
  const sorted = samples.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2;
}

/** Each round measures every subject in turn, so that a slow spell of the machine falls on all alike. */
export async function sampleInTurn(subjects, measure, rounds = ROUNDS) {
  const samples = subjects.map(() => []);
  for (let round = 0; round < rounds; round++) {
    for (const [index, subject] of subjects.entries()) samples[index].push(await measure(subject));
  }
  return samples;
}

/** @returns {Row} The ratio of two rows, round by round. */
export const ratio = (top, bottom, target) => ({
  label: `${top.label} / ${bottom.label}`,
  samples: top.samples.map((sample, round) => sample / bottom.samples[round]),
  unit: 'times',
  target,
});

/** @param {Row} row */
export function isMissed({ samples, target }) {
  if (!target) return false;
  return !('atLeast' in target ? median(samples) >= target.atLeast : median(samples) <= target.atMost);
}

const figure = (value) => value.toLocaleString('en-US', { maximumFractionDigits: value < 100 ? 2 : 0 });

function cells(row) {
  const { label, samples, unit, target } = row;
  const range = `${figure(Math.min(...samples))} to ${figure(Math.max(...samples))}`;
  const measured = [label, `${figure(median(samples))} ${unit}`, range];
  if (!target) return [...measured, '', ''];
  const goal = 'atLeast' in target ? `at least ${figure(target.atLeast)}` : `at most ${figure(target.atMost)}`;
  return [...measured, goal, isMissed(row) ? 'MISSED' : 'met'];
}

/** @param {Row[]} rows */
export function formatTable(rows) {
  const lines = [['Measure', 'Median', 'Range', 'Target', 'Result'], ...rows.map(cells)];
  const widths = lines[0].map((_, column) => Math.max(...lines.map((line) => line[column].length)));
  lines.splice(
    1,
    0,
    widths.map((width) => '-'.repeat(width)),
  );
  return lines.map((line) => `| ${line.map((cell, column) => cell.padEnd(widths[column])).join(' | ')} |`).join('\n');
}
