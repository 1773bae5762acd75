// The txs that a faulty proposal names, and whether ProcessProposal may accept them.
import { type Hex, sha256Hex, toHex } from '../../../src/bytes.ts';
import type { Chain } from '../../../src/chain/chain.ts';
import { proposalId } from '../../../src/proposal/proposal.ts';
import { sendMessage, signTx, type TxRequest } from '../../../src/tx/build.ts';
import { simAccount } from '../cluster.ts';
import type { Rng } from '../rng.ts';
import { LIMITS, type Limit, type MoveOf } from './moves.ts';
import type { Stage } from './stage.ts';
import { rivals } from './swarm.ts';

type Txs = MoveOf<'propose'>['txs'];
type Transfer = (changes?: Partial<TxRequest>, payments?: number) => Uint8Array;

/** Bulk comes in this many pieces, each of most of a block's bytes, or of the largest size if that is less. */
const BULK = { pieces: 16, maxBytes: 1 << 20 };
/** A higher limit on a proposal's txs is not worth the time that it takes to reach. */
const MOST_TXS = 20;
const MAX_PAYMENTS = 16;
const MAX_MEMO_BYTES = 256;
/** With five digits in the fee, and the gas in two bytes, a tx keeps its size when its gas changes a little. */
const STEADY = { fee: 50_000, gas: 10_000 };

/** Txs that are exactly at a limit, or past it by an `excess` of 1. There are none if the chain puts it out of reach. */
function atLimit(
  limit: Limit,
  excess: number,
  chain: Chain,
  transfer: Transfer,
  { nonce, eligibilities }: { nonce: bigint; eligibilities: number },
): Uint8Array[] {
  const { maxTxsPerProposal, maxTxBytes, gasPerByte, blockGasLimit } = chain.params;
  const layer = chain.head.layer + 1;
  const { spaceIsWeight, leastPrice } = chain.protocol(layer);
  /** One tx whose gas is what its bytes cost, less `short`. */
  const lean = (fee: bigint | number, short = 0): Uint8Array[] => {
    const { length } = transfer({ ...STEADY, fee });
    return [transfer({ fee, gas: gasPerByte * length - short })].filter((tx) => tx.length === length);
  };
  switch (limit) {
    case 'count': {
      const count = eligibilities * maxTxsPerProposal + excess;
      const isInReach = count <= MOST_TXS && count * STEADY.gas <= blockGasLimit;
      return Array.from({ length: isInReach ? count : 0 }, (_, i) => transfer({ nonce: nonce + BigInt(i) }));
    }
    case 'size': {
      const [size, gas] = [maxTxBytes + excess, gasPerByte * (maxTxBytes + excess)];
      for (let payments = 1; payments <= MAX_PAYMENTS; payments++) {
        const memoBytes = size - transfer({ gas, memo: 'x'.repeat(128) }, payments).length + 128;
        if (memoBytes < 0 || memoBytes > MAX_MEMO_BYTES) continue;
        const tx = transfer({ gas, memo: 'x'.repeat(memoBytes) }, payments);
        if (tx.length === size) return [tx];
      }
      return [];
    }
    case 'least gas':
      return lean(STEADY.fee, excess);
    case 'most gas':
      return [transfer({ gas: blockGasLimit + excess })];
    case 'block gas': {
      const gases = spaceIsWeight ? [] : [blockGasLimit - STEADY.gas + excess, STEADY.gas];
      return gases.map((gas, i) => transfer({ gas, nonce: nonce + BigInt(i) }));
    }
    case 'timeout':
      return layer > excess ? [transfer({ timeoutHeight: layer - excess })] : [];
    case 'fee': {
      const { numerator, denominator } = leastPrice;
      const owedBy = ({ length }: Uint8Array): bigint =>
        (BigInt(gasPerByte * length) * numerator + denominator - 1n) / denominator;
      const owed = owedBy(transfer({ ...STEADY, fee: 1 }));
      return owed > 1n ? lean(owed - BigInt(excess)).filter((tx) => owedBy(tx) === owed) : [];
    }
  }
}

export function nameTxs(
  stage: Stage,
  chain: Chain,
  txs: Txs,
  eligibilities: number,
  rng: Rng,
): { txIds: Hex[]; isSound: boolean } {
  const { cluster, stash } = stage;
  const keep = (bytes: Uint8Array, as: 'proposals' | 'bodies' = 'bodies'): Hex => {
    const id = as === 'bodies' ? sha256Hex(bytes) : proposalId(cluster.genesisHash, bytes);
    stash.set(id, { bytes, as });
    return id;
  };
  const own = stage.account(1);
  const [nonce, amount] = [chain.account(own.address)?.nonce ?? 0n, BigInt(rng.between(1, 1e6))];
  const transfer: Transfer = (changes = {}, payments = 1) => {
    const messages = Array(payments).fill(sendMessage(own.address, own.address, amount));
    return signTx({ ...own, chainId: cluster.genesis.chainId, nonce, messages, ...changes });
  };
  const limit = LIMITS.find((each) => txs === `at ${each}` || txs === `past ${each}`);
  if (limit) {
    const excess = txs.startsWith('at') ? 0 : 1;
    const txIds = atLimit(limit, excess, chain, transfer, { nonce, eligibilities }).map((raw) => keep(raw));
    return { txIds, isSound: excess === 0 || txIds.length === 0 };
  }
  const one = (changes: Partial<TxRequest> = {}): Hex[] => [keep(transfer(changes))];
  const bulk = (as: 'proposals' | 'bodies'): Hex[] => {
    const size = Math.min(
      BULK.maxBytes,
      Math.floor((0.9 * chain.params.blockGasLimit) / chain.params.gasPerByte),
    );
    return Array.from({ length: BULK.pieces }, () => keep(Buffer.alloc(size, rng.bytes(8)), as));
  };
  const nobody = simAccount(cluster.crypto, 'nobody');
  const makers: Partial<Record<Txs, () => Hex[]>> = {
    private: one,
    phantom: () => [toHex(rng.bytes(32))],
    applied: () => chain.head.txIds,
    twice: () => [...one(), ...one()],
    'far-nonce': () => one({ nonce: 1_000_000 }),
    overdrawn: () => one({ fee: 10n ** 18n }),
    forged: () => one({ sign: () => rng.bytes(64).fill(1, 32, 33) }),
    'no-account': () =>
      one({ ...nobody, nonce: 0, messages: [sendMessage(nobody.address, own.address, 1n)] }),
    'no-message': () => one({ messages: [] }),
    invalid: () => one({ memo: 'x'.repeat(MAX_MEMO_BYTES + 1) }),
    garbage: () => [keep(rng.bytes(100))],
    bulk: () => bulk('bodies'),
    'bulk-proposals': () => bulk('proposals'),
    rivals: () => rivals(stage, chain).map((raw) => keep(raw)),
  };
  const txIds = makers[txs]?.() ?? [];
  return { txIds, isSound: txs === 'private' || txs === 'rivals' || txIds.length === 0 };
}
