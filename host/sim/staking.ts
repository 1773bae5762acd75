// A scenario's staking: delegators keep stake moving, operators unjail, and a stranger tries to frame the honest.
import { loadStakingMessages } from '../../modules/standard.ts';
import type { SimAccount } from '../../src/app/hosting.ts';
import { concat } from '../../src/bytes.ts';
import { type Genesis, withModule } from '../../src/chain/genesis.ts';
import { attempt, Malformed } from '../../src/errors.ts';
import { headerBytes, type Message } from '../../src/hare/message.ts';
import type { EncodedMessage } from '../../src/tx/build.ts';
import { UsageError } from '../files/errors.ts';
import { type Cluster, simAccount } from './cluster.ts';
import { CHEAP_CRYPTO, type Crypto } from './crypto.ts';
import type { Endpoint } from './endpoint.ts';
import type { Scenario } from './scenario.ts';
import type { SimNode } from './sim-node.ts';
import { operatorOf, withOperators } from './upgrade.ts';
import { sendTx } from './users.ts';
import { messageIn } from './wiretap.ts';

/** A scenario's weight is this many usphx of stake. */
const STAKE = 1_000_000n;
const FUNDS = 10n ** 12n;
const GAS = 400_000;
const SETTINGS = {
  unbonding_time: '2s',
  unbonding_epochs: 1,
  slash_ppm: 50_000,
  absent_epochs: 2,
  min_stake: '1',
};
/** The whale backs only honest validators, and the minnow anyone, so the faulty weight stays within its bound. */
const DELEGATORS = ['whale', 'minnow'] as const;

const delegatorOf = (name: string, crypto: Crypto = CHEAP_CRYPTO): SimAccount =>
  simAccount(crypto, `delegator/${name}`);

/** Throws UsageError. */
export function withStaking(given: Genesis): Genesis {
  const section = given.app.declared.find(({ name }) => name === 'staking')?.genesis;
  const staked = attempt(() => withModule(given, 'staking', 'devnet'));
  if (staked instanceof Malformed || !section || given.protocolVersion < 2)
    throw new UsageError('staking needs protocol 2, and an application that has the module');
  const { validators } = withOperators(given);
  const funded = [
    ...validators.map(({ operator }) => operator),
    ...DELEGATORS.map((name) => delegatorOf(name).address),
  ];
  return {
    ...staked,
    validators: validators.map((each) => ({ ...each, weight: each.weight * STAKE })),
    balances: [
      ...given.balances.filter(({ address }) => !funded.includes(address)),
      ...funded.map((address) => ({ address, amount: FUNDS })),
    ],
    modules: { ...staked.modules, staking: section.fromJson(SETTINGS) },
  };
}

/** Pairs each honest vote with an earlier one of its signer, which is of another slot, and gossips that as evidence. */
function startFraming(cluster: Cluster, honest: readonly SimNode[]): void {
  const { app } = cluster.genesis;
  const rng = cluster.rng.fork('framing');
  const section = app.sections.find(({ module }) => module === app.elector)?.item;
  const [topic = ''] = app.elector?.topics ?? [];
  const latest = new Map<string, Message[]>();
  const signed = (vote: Message): Uint8Array =>
    concat(headerBytes(cluster.domainAt(vote.layer), vote), vote.signature);
  let relay: Endpoint | undefined;
  honest[0]?.observers.push({
    starting(_, __, network) {
      relay = network;
    },
  });
  cluster.hub.observers.push({
    published(_, channel, data) {
      const vote = messageIn(channel, data);
      const validator = vote && cluster.validatorsAt(vote.layer)[vote.signer]?.key;
      if (!vote || !validator || !honest.some(({ signer }) => signer.publicKey === validator)) return;
      const earlier = latest.get(validator) ?? [];
      latest.set(validator, [...earlier.slice(-3), vote]);
      if (!section || earlier.length === 0 || !rng.chance(0.1)) return;
      const evidence = [{ validator, first: signed(rng.pick(earlier)), second: signed(vote) }];
      cluster.clock.setTimeout(
        () => void relay?.publish(topic, section.encode({ heartbeats: [], evidence })),
        1,
      );
    },
  });
}

/** Set on a cluster that has not started. */
export async function startStakers(
  cluster: Cluster,
  { faults, upgrade }: Scenario,
  honest: readonly SimNode[],
): Promise<void> {
  const { clock, crypto, genesis } = cluster;
  const [write, rng] = [await loadStakingMessages(), cluster.rng.fork('stakers')];
  const everyone = genesis.validators;
  const sound = everyone.filter(({ name }) => honest.some((node) => node.name === name));
  // A node that has lost its journal, or joins from a snapshot, needs the others to stay a quorum.
  const isWhaleSmall = faults.some(
    (fault) => fault.kind === 'crash' && (fault.restore || fault.trustAgeMs !== undefined),
  );
  const isExodus = faults.length === 0 && rng.chance(0.5);
  /** All that each may ever delegate. A quarter of a unit of weight crosses no threshold of whole weights. */
  const left = { whale: isWhaleSmall || isExodus ? 0n : 8n * STAKE, minnow: STAKE / 4n };

  function delegatorDeed(name: (typeof DELEGATORS)[number]): EncodedMessage {
    const { address } = delegatorOf(name);
    const backed = name === 'whale' ? sound : everyone;
    const [from, to] = [rng.pick(backed).operator, rng.pick(backed).operator];
    const amount = BigInt(rng.between(1, name === 'whale' ? 900_000 : 30_000));
    if (left[name] >= amount && rng.chance(0.5)) {
      left[name] -= amount;
      return write.delegate(address, to, amount);
    }
    if (rng.chance(0.2)) return write.withdrawRewards(address, from);
    return from === to
      ? write.undelegate(address, from, amount / 2n + 1n)
      : write.redelegate(address, from, to, amount / 2n + 1n);
  }

  function act(): void {
    const { handle } = rng.pick(honest);
    const { name, operator, weight } = rng.pick(sound);
    const delegator = rng.pick(DELEGATORS);
    const duty = isExodus
      ? write.undelegate(operator, operator, weight)
      : rng.pick([write.unjail, write.withdrawCommission])(operator);
    // An operator's first tx is its signal.
    const isFree = !upgrade || handle?.chain.account(operator)?.nonce !== 0n;
    if (handle && isFree && rng.chance(0.3)) sendTx(handle, operatorOf(name, crypto), [duty], GAS);
    else if (handle) sendTx(handle, delegatorOf(delegator, crypto), [delegatorDeed(delegator)], GAS);
    clock.setTimeout(act, Math.ceil(genesis.params.layerDurationMs / 2));
  }

  clock.setTimeout(act, genesis.timeMs - clock.now());
  startFraming(cluster, honest);
}
