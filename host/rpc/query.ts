// The query language of tx_search and subscribe.
import type { AppEvent } from '../../src/app/execution.ts';
import type { Hex } from '../../src/bytes.ts';
import type { TxRecord } from '../../src/chain/history.ts';
import { rpcError } from './errors.ts';
import { LIMITS } from './limits.ts';

const COMPARISONS = {
  '=': (a: bigint, b: bigint) => a === b,
  '<': (a: bigint, b: bigint) => a < b,
  '<=': (a: bigint, b: bigint) => a <= b,
  '>': (a: bigint, b: bigint) => a > b,
  '>=': (a: bigint, b: bigint) => a >= b,
};

export interface Condition {
  key: string;
  operator: keyof typeof COMPARISONS;
  /** Text goes only with `=`. */
  value: string | bigint;
}

/** The values under each `type.attribute`. */
export type Attributes = Map<string, string[]>;

const CONDITION = /^\s*([\w-]+\.[\w.-]+)\s*(?:=\s*'([^']*)'|(<=|>=|=|<|>)\s*(-?\d+))(?:\s*$|(\s+AND\s))/;
/** An amount compares without its denomination. */
const NUMERIC = /^-?\d+(?=[a-z]*$)/;

/** Throws RpcError. */
export function parseQuery(query: string): Condition[] {
  if (query.length > LIMITS.queryCharacters)
    throw rpcError('params', `query: longer than ${LIMITS.queryCharacters} characters`);
  const conditions: Condition[] = [];
  for (let at = 0; ; ) {
    const match = CONDITION.exec(query.slice(at));
    if (!match) {
      const expected = "type.key='text', or type.key and one of = < <= > >= and an integer, joined by AND";
      throw rpcError('params', `query: at character ${at + 1}, expected ${expected}`);
    }
    const [whole, key = '', text, operator = '=', integer = '', and] = match;
    const value = (key === 'tx.hash' ? text?.toUpperCase() : text) ?? BigInt(integer);
    conditions.push({ key, operator: operator as Condition['operator'], value });
    if (!and) return conditions;
    at += whole.length;
  }
}

function holds({ operator, value }: Condition, actual: string): boolean {
  if (typeof value === 'string') return actual === value;
  const digits = NUMERIC.exec(actual)?.[0];
  return digits !== undefined && COMPARISONS[operator](BigInt(digits), value);
}

/** Each condition must hold for some value of its key. */
export const matches = (conditions: readonly Condition[], attributes: Attributes): boolean =>
  conditions.every((condition) => attributes.get(condition.key)?.some((actual) => holds(condition, actual)));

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
