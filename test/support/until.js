import { setTimeout as sleep } from 'node:timers/promises';

/**
 * Polls until `condition` gives something truthy, and returns that. A condition that throws counts as not yet met.
 * @template T
 * @param {() => T | Promise<T>} condition
 * @returns {Promise<NonNullable<T>>}
 */
export async function until(condition, { timeout = 30_000, interval = 25 } = {}) {
  const deadline = Date.now() + timeout;
  let cause;
  do {
    try {
      const result = await condition();
      if (result) return result;
    } catch (error) {
      cause = error;
    }
    await sleep(interval);
  } while (Date.now() < deadline);
  throw new Error(`Not true within ${timeout} ms: ${condition}`, { cause });
}
