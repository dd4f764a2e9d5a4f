import { expect, it } from 'vitest';
import { packNode, unpackNode } from '../../dns/node.js';

it('packs the same records to the same bytes in any order', () => {
  const records = [
    [1, ''],
    [16, 'a'],
    [16, 'b'],
  ].map(([type, data]) => ({ type, ttl: 60, data: Buffer.from(data) }));
  expect(packNode(records.toReversed())).toEqual(packNode(records));
  expect(unpackNode(packNode(records.toReversed()))).toEqual(records);
});
