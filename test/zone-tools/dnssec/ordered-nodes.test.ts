import fc from 'fast-check';
import { expect, it, vi } from 'vitest';
import { DraftOrder, orderedNodes } from '../../../zone-tools/dnssec/ordered-nodes.js';

const baseOf = (keys) => orderedNodes(new Map(keys.map((key) => [key, Buffer.alloc(0)])));

it('gives the neighbours that the changed zone will have', () => {
  const all = [...'abcdefghij'];
  const some = fc.shuffledSubarray(all);
  fc.assert(
    fc.property(some, some, some, some, (stored, added, gone, asked) => {
      const removed = new Set(gone.filter((key) => !added.includes(key)));
      const order = new DraftOrder(baseOf(stored), added, removed);
      const left = all.filter((key) => [...stored, ...added].includes(key) && !removed.has(key));
      for (const key of asked) {
        expect(order.before(key)).toBe(left.findLast((other) => other < key));
        expect(order.after(key)).toBe(left.find((other) => other > key));
      }
    }),
  );
});

it('walks a run of removed keys once', () => {
  const keys = Array.from({ length: 1000 }, (_, n) => `k${1000 + n}`);
  const base = baseOf(['a', ...keys, 'z']);
  const steps = [vi.spyOn(base, 'before'), vi.spyOn(base, 'after')];
  const order = new DraftOrder(base, [], new Set(keys));
  expect(new Set(keys.map((key) => order.before(key) + order.after(key)))).toEqual(new Set(['az']));
  for (const { mock } of steps) expect(mock.calls.length).toBeLessThanOrEqual(2 * keys.length);
});
