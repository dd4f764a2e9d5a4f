/** Edits between two words, where swapping neighbours counts as one. */
function distance(a: string, b: string): number {
  const width = b.length + 1;
  const table: number[] = [];
  const cell = (i: number, j: number): number => table[i * width + j] ?? 0;
  for (let i = 0; i <= a.length; i++) {
    for (let j = 0; j <= b.length; j++) {
      if (i === 0 || j === 0) {
        table.push(i + j);
        continue;
      }
      const swap = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1] ? cell(i - 2, j - 2) + 1 : Infinity;
      table.push(
        Math.min(cell(i - 1, j) + 1, cell(i, j - 1) + 1, cell(i - 1, j - 1) + Number(a[i - 1] !== b[j - 1]), swap),
      );
    }
  }
  return cell(a.length, b.length);
}

/** The records' own tags, and other words for a field that no spelling check would find. */
const SYNONYMS = new Map(
  Object.entries({
    p: 'policy',
    rua: 'reports',
    pk: 'public',
    pka: 'public',
    key: 'public',
    pubkey: 'public',
    status: 'revoked',
    disabled: 'revoked',
    endpoint: 'url',
    ns: 'nameservers',
    cname: 'alias',
  }),
);

export function likelyWord(typed: string, words: readonly string[]): string | undefined {
  if (typed.length > 30) return undefined;
  const synonym = SYNONYMS.get(typed);
  if (synonym && words.includes(synonym)) return synonym;
  let best: string | undefined;
  let least = typed.length > 4 ? 3 : 2;
  for (const word of words) {
    const edits = distance(typed, word);
    if (edits < least) [best, least] = [word, edits];
  }
  return best ?? words.find((word) => typed.length >= 3 && (word.startsWith(typed) || typed.startsWith(word)));
}
