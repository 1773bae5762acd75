// A client with many accounts fills every proposal with small txs. It can pay for three blocks of them, so it keeps
// other clients out for longer only if it is not charged.
import type { SimAccount } from '../../../src/app/hosting.ts';
import type { Chain } from '../../../src/chain/chain.ts';
import { sendMessage, signTx, type TxRequest } from '../../../src/tx/build.ts';
import { simAccount } from '../cluster.ts';
import { movesOf } from './moves.ts';
import type { Stage } from './stage.ts';

/** The txs of all but one of this many pairs of accounts declare a block's gas. */
const PAIRS = 7;
const MAX_RUN = 100;
const PAID_LAYERS = 3n;
/** This is ten times what honest clients pay for a unit of gas. The memo gives a tx nearly the bytes of its gas. */
const SMALL = { gas: 4000, fee: 40_000n, memo: 'm'.repeat(70) };

type Pair = readonly [SimAccount, SimAccount];

const pairsOf = ({ cluster }: Stage, side: number): Pair[] =>
  Array.from({ length: PAIRS }, (_, i) => [
    simAccount(cluster.crypto, `swarm/${side}/${i}/a`),
    simAccount(cluster.crypto, `swarm/${side}/${i}/b`),
  ]);

const runLength = ({ params }: Chain): number =>
  Math.min(MAX_RUN, Math.ceil(params.blockGasLimit / SMALL.gas / (PAIRS - 1)));

const balanceOf = (chain: Chain, { address }: SimAccount): bigint => chain.account(address)?.balance ?? 0n;

/** The account that holds the pair's funds comes first. */
const inTurn = (chain: Chain, [a, b]: Pair): Pair =>
  balanceOf(chain, a) >= balanceOf(chain, b) ? [a, b] : [b, a];

function pay(
  chain: Chain,
  [from, to]: Pair,
  step: number,
  amount: bigint,
  changes: Partial<TxRequest>,
): Uint8Array {
  return signTx({
    ...from,
    chainId: chain.genesis.chainId,
    nonce: (chain.account(from.address)?.nonce ?? 0n) + BigInt(step),
    messages: [sendMessage(from.address, to.address, amount)],
    timeoutHeight: chain.head.layer + 1,
    ...changes,
  });
}

const baitOf = (chain: Chain, pair: Pair): Uint8Array[] =>
  Array.from({ length: runLength(chain) }, (_, step) => pay(chain, inTurn(chain, pair), step, 1n, SMALL));

/** Each wins the first nonce of a run by 2 usphx, and moves the account's funds to its partner. */
export function rivals(stage: Stage, chain: Chain, side = 0): Uint8Array[] {
  const fee = SMALL.fee + 2n;
  return pairsOf(stage, side).flatMap((both) => {
    const pair = inTurn(chain, both);
    const rest = balanceOf(chain, pair[0]) - fee;
    return rest > 0n ? [pay(chain, pair, 0, rest, { gas: SMALL.gas, fee })] : [];
  });
}

/** Each side's runs go to half the nodes, and its rivals to the rest. If a proposer names those, one side is enough. */
export function swarm(stage: Stage, chain: Chain, place: number): Uint8Array[] {
  const isHelped = movesOf(stage.moves, 'propose').some(({ txs }) => txs === 'rivals');
  const sides = isHelped ? [0] : [0, 1];
  const firsts = sides.flatMap((side) => pairsOf(stage, side).map(([first]) => first));
  if (!firsts.every(({ address }) => chain.account(address))) {
    const [funder, funds] = [stage.account(5), PAID_LAYERS * BigInt(runLength(chain)) * (SMALL.fee + 1n)];
    const messages = firsts.map(({ address }) => sendMessage(funder.address, address, funds));
    return [pay(chain, [funder, funder], 0, 1n, { messages })];
  }
  return sides.flatMap((side) =>
    place % sides.length === side
      ? pairsOf(stage, side).flatMap((pair) => baitOf(chain, pair))
      : rivals(stage, chain, side),
  );
}
