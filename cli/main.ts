#!/usr/bin/env node
export {};

const command = process.argv[2];
await import(command === 'check' || command === 'revoke' ? '../quick/quick.js' : './all.js');
