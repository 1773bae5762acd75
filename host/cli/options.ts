// What the commands share: options, the parsing of arguments, and output.
import { InvalidArgumentError, Option } from 'commander';
import { attempt, Malformed, wellFormed } from '../../src/errors.ts';
import { printable } from '../printable.ts';

export interface ReportOptions {
  node: string;
  json?: boolean;
}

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

/** CometBFT's tools write the same address with `tcp://`. */
function parseNodeUrl(text: string): string {
  const url = text.includes('://') ? text.replace(/^tcp:/, 'http:') : `http://${text}`;
  wellFormed(/^https?:/.test(url) && URL.canParse(url), 'must be an address such as http://127.0.0.1:26657');
  return url;
}

export const nodeOption = (): Option =>
  new Option('--node <url>', "the node's RPC address")
    .default('http://127.0.0.1:26657')
    .argParser(argument(parseNodeUrl));

export const jsonOption = (): Option => new Option('--json', 'print JSON');

export const inspectOption = (): Option =>
  new Option('--inspect', 'stream the actors to the Stately inspector, and print the address to open');

/** Lines may hold text that a node or a file supplied. */
export function print(...lines: string[]): void {
  process.stdout.write(lines.map((line) => `${printable(line)}\n`).join(''));
}

export function report({ json }: ReportOptions, result: object, lines: string[]): void {
  if (json) process.stdout.write(`${JSON.stringify(result, null, 2)}\n`);
  else print(...lines);
}
