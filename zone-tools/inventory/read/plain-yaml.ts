/**
 * Reads the plainest YAML, which is what large inventories are written in, several times faster than the full parser:
 * indented `name: value` and `- name: value` lines whose values are one word, one simple quotation or a bracketed list of names.
 */
import { MAX_DEPTH } from './limits.js';
import { closeNode, makeNode, type Node, scalarNode } from './yaml-node.js';

/** Indentation, then perhaps a dash, a name, a value and a comment. A word neither starts nor ends with an indicator. */
const LINE =
  /( *)(?:(- +)?(\w[\w.-]{0,200}):(?:( +)(?:([\w+/](?:[!-~]*[!-9;-~])?)|"([ !#-[\]-~]*)"|'([ -&(-~]*)'|(\[[\w., -]{1,500}\])))?)?(?: *|(?:(?<![^ \n])| +)#[ -~]*)(?:\r?\n|$)/y;

interface Open {
  readonly node: Node;
  readonly indent: number;
  readonly children: Node[];
}

const NAME_LIST = /^\[ *\w[\w.-]*(?:, *\w[\w.-]*)* *\]$/;

function nameList(text: string, at: number): Node {
  const list = makeNode('list', at);
  closeNode(
    list,
    [...text.matchAll(/[\w.-]+/g)].map(({ 0: name, index }) => scalarNode(at + index, name, true, false)),
  );
  return list;
}

/** Returns undefined for any other text, valid or not. */
export function parsePlainYaml(text: string, base: number): Node | undefined {
  const open: Open[] = [];
  let root: Node | undefined;
  /** A name whose value did not follow on its line. */
  let awaiting: Node | undefined;

  function begin(kind: 'mapping' | 'list', indent: number, at: number): Open {
    const node = makeNode(kind, base + at);
    const siblings = open.at(-1)?.children;
    if (awaiting) {
      node.key = awaiting.key;
      node.keyAt = awaiting.keyAt;
      siblings?.pop();
    }
    siblings?.push(node);
    awaiting = undefined;
    root ??= node;
    const level = { node, indent, children: [] };
    open.push(level);
    return level;
  }
  function end(): void {
    const level = open.pop();
    if (level) closeNode(level.node, level.children);
  }

  for (LINE.lastIndex = 0; LINE.lastIndex < text.length;) {
    const start = LINE.lastIndex;
    const line = LINE.exec(text);
    if (!line || open.length >= MAX_DEPTH - 3) return undefined;
    const dash = line[2];
    const name = line[3];
    if (name === undefined) continue;
    const indent = line[1]?.length ?? 0;
    const kind = dash ? 'list' : 'mapping';

    let top = open.at(-1);
    // A list may stand as far left as the name that it belongs to.
    if (!top || (awaiting && indent >= top.indent + (dash ? 0 : 1))) top = begin(kind, indent, start + indent);
    awaiting = undefined;
    while (top && (top.indent > indent || (top.node.kind === 'list' && !dash))) {
      end();
      top = open.at(-1);
    }
    if (top?.indent !== indent || top.node.kind !== kind) return undefined;
    const keyAt = start + indent + (dash?.length ?? 0);
    if (dash) top = begin('mapping', indent + dash.length, keyAt);

    const value = line[5] ?? line[6] ?? line[7];
    const valueAt = base + keyAt + name.length + 1 + (line[4]?.length ?? 0);
    const list = line[8];
    if (list !== undefined && !NAME_LIST.test(list)) return undefined;
    const node =
      list !== undefined
        ? nameList(list, valueAt)
        : value === undefined
          ? (awaiting = makeNode('empty', base + keyAt))
          : scalarNode(valueAt, value, line[5] !== undefined, false);
    node.key = name;
    node.keyAt = base + keyAt;
    top.children.push(node);
  }
  while (open.length > 0) end();
  return root;
}
