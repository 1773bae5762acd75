import { asBuffer, utf8, wellFormed } from '../../api.ts';
import type { PageRequest } from '../proto/gen/base_pb.ts';

const DEFAULT_LIMIT = 100;
/** A page reads this many rows at most, whether or not it shows them. */
const MAX_ROWS = 500;

export interface Page<T> {
  items: T[];
  pagination: { nextKey?: Uint8Array; total?: bigint };
}

/** `show` gives what a row adds to the page. The total is known only of a list that fits one page. */
export function pageOf<Row, T>(
  request: PageRequest | undefined,
  list: (from: string) => Iterable<[key: string, row: Row]>,
  show: (row: Row, key: string) => T[],
): Page<T> {
  wellFormed(!request?.reverse, 'pagination.reverse is not supported');
  const from = request ? asBuffer(request.key).toString() : '';
  const [offset, limit] = [Number(request?.offset ?? 0), Number(request?.limit || DEFAULT_LIMIT)];
  wellFormed(offset < MAX_ROWS, `pagination.offset must be under ${MAX_ROWS}: use pagination.key`);
  const found: T[] = [];
  let rows = 0;
  for (const [key, row] of list(from)) {
    if (found.length >= offset + limit || rows++ === MAX_ROWS)
      return { items: found.slice(offset), pagination: { nextKey: utf8(key) } };
    found.push(...show(row, key));
  }
  return { items: found.slice(offset), pagination: { total: from ? 0n : BigInt(found.length) } };
}
