import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { parsePlainYaml } from '../../../../zone-tools/inventory/read/plain-yaml.js';
import { readInventoryFile } from '../../../../zone-tools/inventory/read/read-file.js';
import { TreeBuilder } from '../../../../zone-tools/inventory/read/yaml-tree.js';
import { HEAD } from '../../../support/inventory.js';

const shape = ({ kind, at, text, plain, key, keyAt, depth, children }) => ({
  kind,
  at,
  text,
  plain,
  key,
  keyAt,
  depth,
  children: children.map(shape),
});

it('reads plain YAML exactly as the full parser does, or not at all', () => {
  const value = fc.oneof(
    {
      weight: 12,
      arbitrary: fc.constantFrom(
        '',
        '',
        '',
        ' x',
        ' https://a.example/b?c=[1]#d',
        '  null',
        ' "a: b"',
        " 'a #b'",
        ' ""',
        ' x # note',
        ' # note',
        ' +a/b= ',
        ' [a.b, null]',
        ' [ a-,1 ] # note',
      ),
    },
    fc.string({ unit: fc.constantFrom(...'aa, .-'), maxLength: 5 }).map((inside) => ` [${inside}]`),
    fc.string({ unit: fc.constantFrom(...' a:#"\'-,&*[{\\\t|>%é'), maxLength: 5 }),
  );
  const line = fc.oneof(
    {
      weight: 12,
      arbitrary: fc
        .tuple(
          fc.constantFrom('', '', '  ', '  ', '    ', ' '),
          fc.constantFrom('', '', '', '- ', '-   '),
          fc.constantFrom('a:', 'b-1:', 'null:'),
          value,
        )
        .map((parts) => parts.join('')),
    },
    fc.constantFrom('', '  ', '# note', '   # note', '---', '  x', '- x'),
  );
  let read = 0;
  for (const [lines, end, last] of fc.sample(
    fc.tuple(fc.array(line, { maxLength: 6 }), fc.constantFrom('\n', '\r\n'), fc.boolean()),
    40_000,
  )) {
    const text = lines.join(end) + (last ? end : '');
    const root = parsePlainYaml(text, 7);
    if (!root) continue;
    expect([shape(root)], text).toEqual(new TreeBuilder(text.length).build(text, 7).map(shape));
    read++;
  }
  expect(read).toBeGreaterThan(4000);
});

describe('a long file', () => {
  const agents = Array.from(
    { length: 4000 },
    (_, n) => `  a${n}:\n    url: https://a.example.com/${'x'.repeat(90)}\n${n === 3900 ? '    ttl: 2h\n' : ''}`,
  );
  const textOf = (all) =>
    `${HEAD}agents:\n${all.join('')}discovery:\n  - { uri: "https://a.example.com", proto: mcp }\n`;
  const read = (text, previous?) => readInventoryFile('a.yaml', Buffer.from(text), previous);
  const content = ({ parts, diagnostics }) => ({
    agents: parts.flatMap((part) => part.agents),
    discovery: parts.flatMap((part) => part.discovery),
    diagnostics,
  });
  // A line that ends in a lone CR makes the reader take the file whole.
  const whole = (text) => content(read(text.replace('\n', '\r')));

  it('gives the same in pieces as whole, and reads again only the piece that was edited', () => {
    const first = read(textOf(agents));
    expect(content(first)).toEqual(whole(textOf(agents)));
    const edited = textOf(agents.with(5, `${agents[5]}    revoked: true\n`));
    const second = read(edited, first);
    expect(content(second)).toEqual(whole(edited));
    expect(second.parts.length).toBeGreaterThan(5);
    expect(second.parts.filter((part) => !first.parts.includes(part))).toHaveLength(2);
  });

  it.each([
    ['a typo', agents.with(3000, '  b: { revokd: true }\n')],
    ['an alias', agents.with(0, '  a: &x { revoked: true }\n').with(3999, '  b: *x\n')],
    ['a quotation over many lines', agents.with(0, '  a: { revoked: true, url: "\n').with(3999, '    " }\n')],
  ])('gives the same with %s', (_, all) => {
    expect(content(read(textOf(all)))).toEqual(whole(textOf(all)));
  });
});
