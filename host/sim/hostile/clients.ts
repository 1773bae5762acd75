// The adversary as a client, and as the chain's authority. Each acts anew as each layer opens.

import { authorityMessage, setValidatorMessage } from '../../../modules/standard.ts';
import type { SimAccount } from '../../../src/app/hosting.ts';
import type { Chain } from '../../../src/chain/chain.ts';
import { sendMessage, signTx, type TxRequest } from '../../../src/tx/build.ts';
import { type MoveOf, movesOf } from './moves.ts';
import type { Stage } from './stage.ts';
import { swarm } from './swarm.ts';

/** Gives the txs for the honest node at each place. */
type Habit = (stage: Stage, chain: Chain, place: number) => Uint8Array[];

const FLOOD_TXS = 8;
const TRANSFER_GAS = 4000n;
/** Ten times what honest clients pay for a unit of gas. */
const HIGH_RATE = 10n;

function transfer(
  chain: Chain,
  from: SimAccount,
  to: SimAccount,
  amount: bigint,
  changes: Partial<TxRequest> = {},
): Uint8Array {
  const messages = [sendMessage(from.address, to.address, amount)];
  return signTx({
    ...from,
    chainId: chain.genesis.chainId,
    nonce: nonceOf(chain, from),
    messages,
    ...changes,
  });
}

const nonceOf = (chain: Chain, { address }: SimAccount): bigint => chain.account(address)?.nonce ?? 0n;

/** Half the nodes get a tx that fills a block. The others get one that takes its sender's funds first. */
const stuff: Habit = (stage, chain, place) =>
  [0, 1].flatMap((side) => {
    const layer = chain.head.layer + 1;
    const [me, partner] = [
      stage.account(2 + 2 * side + (layer % 2)),
      stage.account(3 + 2 * side - (layer % 2)),
    ];
    const [fee, gas] = [TRANSFER_GAS * HIGH_RATE, BigInt(chain.params.blockGasLimit) - 2n * TRANSFER_GAS];
    const small = { gas: TRANSFER_GAS, timeoutHeight: layer };
    const balance = chain.account(me.address)?.balance ?? 0n;
    if (place % 2 !== side)
      return [transfer(chain, me, partner, balance - fee - 1n, { ...small, fee: fee + 1n })];
    return [
      transfer(chain, me, partner, 1n, { ...small, fee }),
      transfer(chain, me, partner, 1n, {
        ...small,
        nonce: nonceOf(chain, me) + 1n,
        gas,
        fee: gas * HIGH_RATE,
      }),
    ];
  });

const HABITS: Record<MoveOf<'client'>['habit'], Habit> = {
  // Each node gets another tx for one nonce at one fee, so each proposal names a tx that the others lack.
  conflict: (stage, chain, place) => [transfer(chain, stage.account(2), stage.account(3), BigInt(place + 1))],
  forge: (stage, chain) => [
    transfer(chain, stage.account(3), stage.account(2), 1n, { sign: stage.account(2).sign }),
  ],
  flood: (stage, chain, place) =>
    Array.from({ length: place === 0 ? FLOOD_TXS : 0 }, (_, i) =>
      transfer(chain, stage.account(4), stage.account(5), 1n, {
        nonce: nonceOf(chain, stage.account(4)) + BigInt(i),
      }),
    ),
  stuff,
  swarm,
};

/** One tx with every change, which is sent until it has run. */
const reweigh: Habit = (stage, chain) => {
  const authority = stage.account(0);
  const changes = movesOf(stage.moves, 'reweigh').flatMap(({ node, weight }) => {
    const validator = chain.genesis.validators.find(({ name }) => name === node);
    return validator ? [setValidatorMessage({ ...validator, weight: BigInt(weight) })] : [];
  });
  if (changes.length === 0 || nonceOf(chain, authority) > 0n) return [];
  const messages = [authorityMessage(authority.address, changes)];
  return [signTx({ ...authority, chainId: chain.genesis.chainId, nonce: 0, messages })];
};

export function startClients(stage: Stage): void {
  const { clock, genesis } = stage.cluster;
  const habits = [reweigh, ...movesOf(stage.moves, 'client').map(({ habit }) => HABITS[habit])];
  for (const [place, node] of stage.honest.entries()) {
    const act = (): void => {
      const { handle } = node;
      if (handle)
        for (const raw of habits.flatMap((habit) => habit(stage, handle.chain, place)))
          void handle.mempool.submit(raw);
    };
    clock.setTimeout(act, genesis.timeMs - 10 - clock.now());
    node.observers.push({ committed: () => queueMicrotask(act) });
  }
}
