import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Hex } from '../../src/bytes.ts';
import type { Chain } from '../../src/chain/chain.ts';
import { decodeAddress } from '../../src/crypto/address.ts';
import { attempt, Malformed } from '../../src/errors.ts';
import { rpcError } from './errors.ts';
import { LIMITS } from './limits.ts';
import { type Condition, matches, txAttributes } from './query.ts';
import { stored } from './views.ts';

const ADDRESS_KEYS = ['message.sender', 'transfer.sender', 'transfer.recipient'];
/** A few milliseconds of reading, after which consensus gets the thread back. */
const READS_PER_TURN = 200;

/** The txs that an index offers, a group for each read. */
type Candidates = AsyncIterable<readonly Hex[]> | Iterable<readonly Hex[]>;

const boundsHeight = ({ key, value }: Condition): boolean => key === 'tx.height' && typeof value === 'bigint';

/** Inclusive. Exact for integers; a height given as text still has to be matched. */
function layerRange(chain: Chain, conditions: readonly Condition[]): { from: number; to: number } {
  let [from, to] = [1, chain.head.layer];
  for (const { operator, value } of conditions.filter(({ key }) => key === 'tx.height')) {
    const layer = Math.trunc(Number(value)) || 0;
    if (!operator.startsWith('<')) from = Math.max(from, operator === '>' ? layer + 1 : layer);
    if (!operator.startsWith('>')) to = Math.min(to, operator === '<' ? layer - 1 : layer);
  }
  return { from, to };
}

function* byLayer(chain: Chain, from: number, to: number): Iterable<Hex[]> {
  for (let layer = from; layer <= to; layer++) yield stored(chain.block(layer)).txIds;
}

async function* byAddress(chain: Chain, text: string, from: number, to: number): AsyncIterable<Hex[]> {
  const address = attempt(() => decodeAddress('account', text));
  if (address instanceof Malformed || from > to) return;
  for await (const id of chain.history.byAddress(address, from, to)) yield [id];
}

function candidates(chain: Chain, conditions: readonly Condition[]): Candidates {
  const equalTo = (keys: readonly string[]): string | undefined =>
    conditions.find(({ key, operator }) => operator === '=' && keys.includes(key))?.value.toString();
  const hash = equalTo(['tx.hash']);
  if (hash !== undefined) return /^[0-9A-F]{64}$/.test(hash) ? [[hash.toLowerCase()]] : [];
  const { from, to } = layerRange(chain, conditions);
  const address = equalTo(ADDRESS_KEYS);
  if (address !== undefined) return byAddress(chain, address, from, to);
  if (conditions.some(({ key }) => key === 'tx.height')) return byLayer(chain, from, to);
  throw rpcError('params', `query: needs a condition on tx.hash, tx.height, ${ADDRESS_KEYS.join(', ')}`);
}

/** Every match, in the order of execution. It gives up, with an RpcError, as soon as `isLate`. */
export async function search(
  chain: Chain,
  conditions: readonly Condition[],
  isLate: () => boolean,
): Promise<Hex[]> {
  const giveUp = (why: string): never => {
    throw rpcError('other', `the search ${why}: narrow it with tx.height`);
  };
  let reads = 0;
  const beforeRead = async (): Promise<void> => {
    if (reads++ % READS_PER_TURN > 0) return;
    await nextTurn();
    if (isLate()) giveUp('timed out');
  };
  const isAnsweredByIndex = conditions.every(boundsHeight);
  const found: Hex[] = [];
  for await (const ids of candidates(chain, conditions)) {
    await beforeRead();
    for (const id of ids) {
      if (!isAnsweredByIndex) {
        await beforeRead();
        const record = chain.tx(id);
        if (!record || !matches(conditions, txAttributes(id, record))) continue;
      }
      if (found.push(id) > LIMITS.searchMatches) giveUp(`matches over ${LIMITS.searchMatches} txs`);
    }
  }
  return found;
}
