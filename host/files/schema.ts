// The vocabulary of genesis.json and config.toml. Every schema here both reads and writes.
import { z } from 'zod';
import { attempt, Malformed, wellFormed } from '../../src/errors.ts';
import { formatDuration, parseDuration } from './duration.ts';
import { plainWord, unknownKeyProblem } from './spelling.ts';

/** A value written as text. `parse` throws Malformed, whose message continues the key's name. */
export function textual<T>(parse: (text: string) => T, format: (value: T) => string): z.ZodType<T, string> {
  return z.codec(z.string(), z.custom<T>(), {
    decode(input, { issues }) {
      const value = attempt(() => parse(input.trim()));
      if (!(value instanceof Malformed)) return value;
      issues.push({ code: 'custom', message: value.message, input });
      return z.NEVER;
    },
    encode: (value) => format(value),
  });
}

/** Reads a value in other forms too: `respell` turns them into the one that the schema reads and writes. */
export const respelt = <T>(schema: z.ZodType<T>, respell: (input: unknown) => unknown): z.ZodType<T> =>
  z.codec(z.unknown(), schema, { decode: respell, encode: (value) => value });

function parseAmount(digits: string): bigint {
  wellFormed(/^\d{1,30}$/.test(digits), 'must be a whole number in digits only, such as "1000000"');
  return BigInt(digits);
}

export const text = textual(String, String);
/** JSON may have rounded a number above 2⁵³, so such an amount must be text. */
export const amount = respelt(textual(parseAmount, String), (input) =>
  Number.isSafeInteger(input) ? String(input) : input,
);
export const duration = textual(parseDuration, formatDuration);

export const oneOf = <const T extends readonly string[]>(words: T): z.ZodType<T[number], string> =>
  textual(plainWord, String).pipe(z.enum(words));

/** A list, which may also be one text with commas, as CometBFT has its peers. */
export const listOf = <T>(list: z.ZodType<T>): z.ZodType<T> =>
  respelt(list, (input) => (typeof input === 'string' ? (input.match(/[^\s,]+/g) ?? []) : input));

/** A field's name in a file: `layerDurationMs` is `layer_duration`, since the value carries its unit. */
export const keyOf = (field: string): string =>
  field.replace(/Ms$/, '').replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);

type Shape = Record<string, z.ZodType>;
type Values = Record<string, unknown>;

/** An object with no other keys, named in the file by `renamed`, or else by `keyOf`. */
export function table<S extends Shape>(
  shape: S,
  renamed: Partial<Record<keyof S, string>> = {},
): z.ZodType<{ [K in keyof S]: z.output<S[K]> }, Values> {
  const fields = Object.entries(shape).map(([name, type]) => ({
    name,
    key: renamed[name] ?? keyOf(name),
    type,
  }));
  const inFile = z.strictObject(Object.fromEntries(fields.map(({ key, type }) => [key, type])), {
    error: (issue) =>
      issue.code === 'unrecognized_keys'
        ? unknownKeyProblem(
            issue.keys[0] ?? '',
            fields.map(({ key }) => key),
          )
        : undefined,
  });
  return z.codec(inFile, z.custom<{ [K in keyof S]: z.output<S[K]> }>(), {
    decode: (file) => Object.fromEntries(fields.map(({ name, key }) => [name, file[key]])) as never,
    encode: (value) => Object.fromEntries(fields.map(({ name, key }) => [key, (value as Values)[name]])),
  });
}

const TYPE_NAMES: Record<string, string> = {
  string: 'text in quotes',
  number: 'a number, without quotes',
  int: 'a whole number',
  boolean: 'true or false, without quotes',
  array: 'a list in square brackets',
  object: 'a table of keys',
};

function problemOf(issue: z.core.$ZodIssue): string {
  switch (issue.code) {
    case 'invalid_type':
      return issue.input === undefined
        ? 'is missing'
        : `must be ${TYPE_NAMES[issue.expected] ?? issue.expected}`;
    case 'invalid_value':
      return `must be ${issue.values.map((value) => JSON.stringify(value)).join(' or ')}`;
    case 'too_small':
      return `must be at least ${issue.minimum}`;
    case 'too_big':
      return `must ${issue.origin === 'array' ? 'list' : 'be'} at most ${issue.maximum}`;
    default:
      return issue.message;
  }
}

/** Throws Malformed, naming the key of the first problem. */
export function decodeWith<T>(schema: z.ZodType<T>, input: unknown): T {
  const result = schema.safeParse(input, { reportInput: true });
  if (result.success) return result.data;
  const { issues } = result.error;
  // A misspelt key is also a missing one, and its spelling is the better clue.
  const issue = issues.find(({ code }) => code === 'unrecognized_keys') ?? (issues[0] as z.core.$ZodIssue);
  const path = issue.code === 'unrecognized_keys' ? [...issue.path, ...issue.keys.slice(0, 1)] : issue.path;
  throw new Malformed(`${z.core.toDotPath(path) || 'the whole file'} ${problemOf(issue)}`);
}
