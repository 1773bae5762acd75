// Events and contexts refer to bulk data, such as a block with all its txs. Only a bounded summary leaves the node.
import { toHex } from '../../../src/bytes.ts';
import { HareSet } from '../../../src/hare/set.ts';

const MAX_VALUES = 150;
const MAX_DEPTH = 5;
const MAX_ITEMS = 8;
const MAX_FIELDS = 24;
const MAX_CHARACTERS = 200;
const MAX_BYTES = 8;

/** No machine holds a key. This is the second line of defence. */
const SECRET_NAME = /private|secret|mnemonic|passw/i;

const cut = (text: string): string =>
  text.length > MAX_CHARACTERS ? `${text.slice(0, MAX_CHARACTERS)}…` : text;

const bytesText = (bytes: Uint8Array): string =>
  `${toHex(bytes.subarray(0, MAX_BYTES))}${bytes.length > MAX_BYTES ? '…' : ''} (${bytes.length} bytes)`;

/** What is named and not entered. That goes for every class but those known to hold plain data. */
function nameOf(value: object): string | undefined {
  if (value instanceof Uint8Array) return bytesText(value);
  if (value instanceof Error) return cut(String(value));
  if ('sign' in value) return '[signer]';
  const isData = [Array, Map, Set, HareSet].some((type) => value instanceof type);
  const prototype = Object.getPrototypeOf(value);
  return isData || !prototype || prototype === Object.prototype ? undefined : `[${value.constructor.name}]`;
}

function first<T>(items: Iterable<T>, count: number): T[] {
  const taken: T[] = [];
  for (const item of items) if (taken.push(item) === count) break;
  return taken;
}

/** Plain JSON, of bounded size. A bigint becomes its digits and `n`. */
export function summarise(root: unknown): unknown {
  let left = MAX_VALUES;

  function fields(entries: [unknown, unknown][], size: number, depth: number): object {
    const shown = entries.map(([key, value]) => [
      cut(String(key)),
      SECRET_NAME.test(String(key)) ? '[withheld]' : visit(value, depth + 1),
    ]);
    return Object.fromEntries(size > shown.length ? [...shown, ['…', `${size - shown.length} more`]] : shown);
  }

  function visit(value: unknown, depth: number): unknown {
    left--;
    if (typeof value === 'bigint') return `${value}n`;
    if (typeof value === 'string') return cut(value);
    if (typeof value === 'function' || typeof value === 'symbol') return `[${typeof value}]`;
    if (typeof value !== 'object' || value === null) return value;
    const name = nameOf(value) ?? (depth >= MAX_DEPTH || left <= 0 ? '…' : undefined);
    if (name) return name;
    if (value instanceof Map) return fields(first(value, MAX_ITEMS), value.size, depth);
    if (Array.isArray(value) || value instanceof Set) {
      const more = (Array.isArray(value) ? value.length : value.size) - MAX_ITEMS;
      const shown = first<unknown>(value, MAX_ITEMS).map((item) => visit(item, depth + 1));
      return more > 0 ? [...shown, `… ${more} more`] : shown;
    }
    const entries = Object.entries(value);
    return fields(entries.slice(0, MAX_FIELDS), entries.length, depth);
  }

  return visit(root, 0);
}
