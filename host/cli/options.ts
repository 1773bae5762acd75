// What the commands share: options, the parsing of arguments, and output.
import { homedir } from 'node:os';
import { join } from 'node:path';
import { type Argument, InvalidArgumentError, Option } from 'commander';
import { attempt, Malformed, wellFormed } from '../../src/errors.ts';
import { printable } from '../files/printable.ts';
import { plainWord } from '../files/spelling.ts';

export interface JsonOptions {
  json?: boolean;
}

export interface ReportOptions extends JsonOptions {
  node: string;
}

export interface HomeOptions {
  home: string;
}

export interface KeyOptions extends HomeOptions {
  passphraseFile?: string;
}

/** An action whose module is loaded only when it runs. */
export const lazily =
  <Name extends string>(
    load: () => Promise<Record<NoInfer<Name>, (...args: never[]) => unknown>>,
    name: Name,
  ) =>
  async (...args: unknown[]): Promise<void> => {
    await (await load())[name](...(args as never[]));
  };

/** Makes commander's parser from one that throws Malformed. */
export const argument =
  <T>(parse: (text: string) => T) =>
  (text: string): T => {
    const value = attempt(() => parse(text.trim()));
    if (value instanceof Malformed) throw new InvalidArgumentError(`It ${value.message}.`);
    return value;
  };

export const wholeNumber = (min: number, max: number): ((text: string) => number) =>
  argument((text) => {
    const value = Number(text);
    wellFormed(
      /^\d+$/.test(text) && min <= value && value <= max,
      `must be a whole number from ${min} to ${max}`,
    );
    return value;
  });

/** One of these words, in any case. */
export function choosing<T extends Option | Argument>(input: T, words: readonly string[]): T {
  input.choices(words);
  input.argParser(
    argument((text) => {
      wellFormed(words.includes(plainWord(text)), `must be one of ${words.join(', ')}`);
      return plainWord(text);
    }),
  );
  return input;
}

function parsePath(text: string): string {
  wellFormed(text !== '', 'must not be empty');
  // No shell expands it in a unit file, or after `--home=`.
  return text.replace(/^~(?=\/|$)/, homedir);
}

export const pathArgument = argument(parsePath);

export const homeOption = (): Option =>
  new Option('--home <dir>', "the node's config, genesis, keys and data")
    .default(join(homedir(), '.leveret'), '~/.leveret')
    .env('LEVERET_HOME')
    .argParser(pathArgument);

export const passphraseOption = (): Option =>
  new Option('--passphrase-file <file>', "holds the key's passphrase, which is otherwise asked for")
    .env('LEVERET_PASSPHRASE_FILE')
    .argParser(pathArgument);

export const jsonOption = (): Option => new Option('--json', 'print JSON');

export const inspectOption = (): Option =>
  new Option('--inspect', 'stream the actors to the Stately inspector, and print the address to open');

/** Lines may hold text that a node or a file supplied. */
export function print(...lines: string[]): void {
  process.stdout.write(lines.map((line) => `${printable(line)}\n`).join(''));
}

/** Rows as lines, with their columns lined up. */
export function aligned(rows: readonly string[][]): string[] {
  const widthOf = (column: number): number => Math.max(...rows.map((row) => row[column]?.length ?? 0));
  const widths = rows[0]?.map((_, column) => widthOf(column)) ?? [];
  return rows.map((row) =>
    row
      .map((cell, i) => cell.padEnd(widths[i] ?? 0))
      .join('  ')
      .trimEnd(),
  );
}

export function report({ json }: JsonOptions, result: object, lines: string[]): void {
  if (json) process.stdout.write(`${JSON.stringify(result, null, 2)}\n`);
  else print(...lines);
}
