import type { Case } from '../case.js';
import { aidCases } from './aid/index.js';
import { dnsTroubleCases } from './apertoid/dns-trouble.js';
import { includeCases } from './apertoid/includes.js';
import { keyCases } from './apertoid/keys.js';
import { selectionCases } from './apertoid/selection.js';
import { syntaxCases } from './apertoid/syntax.js';
import { urlCases } from './apertoid/urls.js';
import { bindingCases } from './signature/binding.js';
import { headerCases } from './signature/header.js';
import { replayCases } from './signature/replay.js';

/** Every case of the conformance suite. Each call gives the same data. */
export const suite = (): Case[] => [
  ...syntaxCases(),
  ...selectionCases(),
  ...urlCases(),
  ...keyCases(),
  ...includeCases(),
  ...dnsTroubleCases(),
  ...headerCases(),
  ...bindingCases(),
  ...replayCases(),
  ...aidCases(),
];
