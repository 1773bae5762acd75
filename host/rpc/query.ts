// The query language of searches and subscriptions.

import type { Hex } from '../../src/bytes.ts';
import type { BlockRecord } from '../../src/chain/chain.ts';
import type { TxRecord } from '../../src/chain/history.ts';
import { encodeAddress } from '../../src/crypto/address.ts';
import { Malformed } from '../../src/errors.ts';
import type { AppEvent } from '../../src/execution/execution.ts';
import { readAccount } from './account.ts';
import { rpcError } from './errors.ts';
import { LIMITS } from './limits.ts';
import { ADDRESS_KEYS } from './sdk-events.ts';

const COMPARISONS = {
  '=': (a: bigint, b: bigint) => a === b,
  '<': (a: bigint, b: bigint) => a < b,
  '<=': (a: bigint, b: bigint) => a <= b,
  '>': (a: bigint, b: bigint) => a > b,
  '>=': (a: bigint, b: bigint) => a >= b,
};

/** Numbers are held as whole multiples of 1/UNIT. */
export const UNIT = 10n ** 18n;

export interface Condition {
  key: string;
  operator: keyof typeof COMPARISONS | 'CONTAINS' | 'EXISTS';
  /** The operand, if it is text. */
  text?: string;
  /** The operand, if it is a number. */
  number?: bigint;
  holds(actual: string): boolean;
}

/** The values under each `type.attribute`. */
export type Attributes = Map<string, string[]>;

const NUMBER = String.raw`-?\d+(?:\.\d{1,18})?`;
const DATE = String.raw`\d{4}-\d\d-\d\d`;
const TIME = String.raw`${DATE}T\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[-+]\d\d:\d\d)`;
const TESTS = [
  String.raw`\s+EXISTS`,
  String.raw`(?:\s*=|\s+(?<contains>CONTAINS))\s*'(?<text>[^']*)'`,
  String.raw`\s*(?<sign><=|>=|=|<|>)\s*(?:(?<number>${NUMBER})|(?<moment>DATE ${DATE}|TIME ${TIME}))`,
];
const CONDITION = new RegExp(
  String.raw`^\s*(?<key>[\w-]+\.[\w.-]+)(?:${TESTS.join('|')})(?:\s*$|(?<and>\s+AND\s))`,
);
/** An amount compares without its denomination. */
const NUMERIC = new RegExp(`^${NUMBER}(?=[a-z]*$)`);
const MOMENT = new RegExp(`^(?:${DATE}|${TIME})$`);
const EXPECTED =
  "type.key and then EXISTS, ='text', CONTAINS 'text', or one of = < <= > >= and a number, DATE or TIME, joined by AND";

function readNumber(text: string): bigint | undefined {
  const [whole, fraction = ''] = NUMERIC.exec(text)?.[0].split('.') ?? [];
  return whole === undefined ? undefined : BigInt(whole + fraction.padEnd(18, '0'));
}

function readMoment(text: string): bigint | undefined {
  const timeMs = MOMENT.test(text) ? Date.parse(text) : Number.NaN;
  return Number.isNaN(timeMs) ? undefined : BigInt(timeMs);
}

/** A hash or an address may be given in any of its forms. */
function asEventsWrite(key: string, text: string): string {
  if (key === 'tx.hash') return text.toUpperCase();
  const address = ADDRESS_KEYS.includes(key) ? readAccount(text) : undefined;
  return address === undefined || address instanceof Malformed ? text : encodeAddress('account', address);
}

/** Undefined for a date that no calendar has. */
function conditionOf(parts: Record<string, string | undefined>): Condition | undefined {
  const { key = '', contains, sign, number, moment } = parts;
  if (sign) {
    const operator = sign as keyof typeof COMPARISONS;
    const read = number ? readNumber : readMoment;
    const operand = read(number ?? moment?.split(' ')[1] ?? '');
    if (operand === undefined) return undefined;
    const holds = (actual: string): boolean => {
      const value = read(actual);
      return value !== undefined && COMPARISONS[operator](value, operand);
    };
    return { key, operator, holds, ...(number && { number: operand }) };
  }
  if (parts.text === undefined) return { key, operator: 'EXISTS', holds: () => true };
  const text = asEventsWrite(key, parts.text);
  if (contains) return { key, operator: 'CONTAINS', text, holds: (actual) => actual.includes(text) };
  return { key, operator: '=', text, holds: (actual) => actual === text };
}

/** Throws RpcError. */
export function parseQuery(query: string): Condition[] {
  if (query.length > LIMITS.queryCharacters)
    throw rpcError('params', `query: longer than ${LIMITS.queryCharacters} characters`);
  const conditions: Condition[] = [];
  for (let at = 0; ; ) {
    const match = CONDITION.exec(query.slice(at));
    const condition = match?.groups && conditionOf(match.groups);
    if (!match || !condition) throw rpcError('params', `query: at character ${at + 1}, expected ${EXPECTED}`);
    conditions.push(condition);
    if (!match.groups?.and) return conditions;
    at += match[0].length;
  }
}

/** The text that the query says one of these keys must equal. */
export const requiredText = (conditions: readonly Condition[], keys: readonly string[]): string | undefined =>
  conditions.find(({ key, operator, text }) => operator === '=' && text !== undefined && keys.includes(key))
    ?.text;

/** Each condition must hold for some value of its key. */
export const matches = (conditions: readonly Condition[], attributes: Attributes): boolean =>
  conditions.every(({ key, holds }) => attributes.get(key)?.some(holds));

export function attributesOf(eventName: string, events: readonly AppEvent[]): Attributes {
  const found: Attributes = new Map([['tm.event', [eventName]]]);
  for (const { type, attributes } of events) {
    for (const [name, value] of Object.entries(attributes)) {
      const values = found.get(`${type}.${name}`);
      if (values) values.push(value);
      else found.set(`${type}.${name}`, [value]);
    }
  }
  return found;
}

export const txAttributes = (id: Hex, { layer, result }: TxRecord): Attributes =>
  attributesOf('Tx', [
    { type: 'tx', attributes: { hash: id.toUpperCase(), height: String(layer) } },
    ...result.events,
  ]);

export const blockAttributes = (eventName: string, { layer, events }: BlockRecord): Attributes =>
  attributesOf(eventName, [{ type: 'block', attributes: { height: String(layer) } }, ...events]);
