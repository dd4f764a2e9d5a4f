import type { Argv, CommandModule } from 'yargs';
import { parseTime, TimeError } from '../zone-tools/time.js';

/** Lets a command's handler take its argument types from the builder. */
export const defineCommand = <Args>(
  command: Omit<CommandModule<object, Args>, 'builder'> & { builder: (yargs: Argv) => Argv<Args> },
): CommandModule<object, Args> => command;

/** An option that takes one value. `parse` gives undefined for a value that is not `expected`. */
export function valueOption<T>(
  flag: string,
  describe: string,
  expected: string,
  parse: (text: string) => T | undefined,
) {
  const coerce = (given: unknown): T => {
    if (typeof given !== 'string') throw new Error(`Give --${flag} only once.`);
    const value = parse(given);
    if (value === undefined) throw new Error(`--${flag} takes ${expected}, not ${JSON.stringify(given)}.`);
    return value;
  };
  return { type: 'string', requiresArg: true, describe, coerce } as const;
}

export const folderOption = (flag: string, describe: string) =>
  valueOption(flag, describe, 'the path of a folder', (text) => text || undefined);

export function choiceOption<T extends string>(flag: string, describe: string, choices: readonly T[]) {
  const parse = (text: string) => choices.find((choice) => choice === text.toLowerCase());
  return valueOption(flag, `${describe}: ${choices.join(', ')}`, `one of ${choices.join(', ')}`, parse);
}

export const pathArgument = { type: 'string', default: 'zones', describe: 'An inventory file or folder' } as const;
export const jsonOption = { type: 'boolean', describe: 'Print the result as JSON' } as const;

function parseNow(text: string): number {
  try {
    return parseTime(text);
  } catch (error) {
    if (!(error instanceof TimeError)) throw error;
    throw new Error(`--now ${JSON.stringify(text)}: ${error.message} ${error.remedy}`, { cause: error });
  }
}

export const nowOption = valueOption('now', 'Act as if it were this time, such as 2027-02-01', 'a time', parseNow);

export const currentTime = (): number => Math.floor(Date.now() / 1000);
