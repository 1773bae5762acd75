import { parse, TomlError } from 'smol-toml';
import { Malformed } from '../../src/errors.ts';
import { checkIsUnfenced } from './text.ts';

export type Table = Record<string, unknown>;

export const isTable = (value: unknown): value is Table =>
  typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof Date);

/** `changes` on top of `base`, table by table. */
export function overlay(base: unknown, changes: unknown): unknown {
  if (!isTable(base) || !isTable(changes)) return changes;
  const changed = Object.entries(changes).map(([key, value]) => [key, overlay(base[key], value)]);
  return { ...base, ...Object.fromEntries(changed) };
}

/** Throws Malformed, naming the line. */
export function parseToml(toml: string): Table {
  checkIsUnfenced(toml);
  try {
    return parse(toml);
  } catch (error) {
    if (!(error instanceof TomlError)) throw error;
    const problem = error.message.replace('Invalid TOML document: ', '').split('\n')[0];
    const line = toml.split('\n')[error.line - 1] ?? '';
    const isUnquoted = /[\u2018\u2019\u201c\u201d]|^[^=#]*=[\s[]*(?!true|false)[^\s"'[{#]*[a-z:]/i.test(line);
    const advice = isUnquoted ? ': put text, durations and addresses in straight double quotes' : '';
    throw new Malformed(`line ${error.line} is not valid TOML (${problem})${advice}`);
  }
}
