export const KEY = 'fBgyeeFGTzW3VIO9a9Vb24zkvo6ac7e/cQKz1NQYyyo';

/** A valid inventory whose first agent stands on line 6. */
export const inventory = (agents = '  bot:\n    url: https://example.com/bot\n') =>
  `domain: example.com\npolicy: reject\nzone:\n  nameservers: [ns1.example.net, ns2.example.net]\nagents:\n${agents}`;

export const EXPIRING = inventory(
  `  bot:\n    url: https://example.com/bot\n    keys:\n      - public: ${KEY}\n        expires: 2030-02-01\n`,
);

/** The typo is on line 8, column 5. */
export const MISSPELT = inventory('  bot:\n    url: https://example.com/bot\n    revokd: true\n');

export const manyAgents = (count: number) =>
  inventory(Array.from({ length: count }, (_, i) => `  bot-${i}:\n    url: https://example.com/${i}\n`).join(''));
