import type { Case } from '../../case.js';
import { fallbackCases } from './fallback.js';
import { lookupCases } from './lookup.js';
import { parsingCases } from './parsing.js';
import { policyCases } from './policy.js';
import { proofCases } from './proofs.js';

export const aidCases = (): Case[] => [
  ...parsingCases(),
  ...lookupCases(),
  ...fallbackCases(),
  ...policyCases(),
  ...proofCases(),
];
