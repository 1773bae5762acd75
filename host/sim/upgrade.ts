// A scenario's upgrade: every operator signals it, and the run goes on until the chain has crossed it.
import { Application } from '../../src/app/application.ts';
import type { SimAccount } from '../../src/app/hosting.ts';
import { asBuffer, concat, fromHex, sha256Hex } from '../../src/bytes.ts';
import { type Genesis, PROTOCOL_VERSION } from '../../src/chain/genesis.ts';
import { FIRST_TO_HOLD_SIGNALS, versionIn } from '../../src/chain/protocols.ts';
import { signalMemo, signalMessage } from '../../src/chain/signals.ts';
import { signTx } from '../../src/tx/build.ts';
import { UsageError } from '../files/errors.ts';
import type { Fail } from './checks/roll.ts';
import { SignalCount } from './checks/upgrade.ts';
import { type Cluster, simAccount } from './cluster.ts';
import { CHEAP_CRYPTO, type Crypto } from './crypto.ts';
import type { Scenario, UpgradePlan } from './scenario.ts';
import type { SimNode } from './sim-node.ts';

const OPERATOR_BALANCE = 10n ** 9n;
/** A run goes on for this many layers of the upgrade. */
const LAYERS_AFTER = 2;

export const operatorOf = (name: string, crypto: Crypto = CHEAP_CRYPTO): SimAccount =>
  simAccount(crypto, `operator/${name}`);

/** Gives each validator an operator with a key, and the coins for a signal. */
export const withOperators = (genesis: Genesis): Genesis => ({
  ...genesis,
  validators: genesis.validators.map((each) => ({ ...each, operator: operatorOf(each.name).address })),
  balances: [
    ...genesis.balances,
    ...genesis.validators.map(({ name }) => ({
      address: operatorOf(name).address,
      amount: OPERATOR_BALANCE,
    })),
  ],
});

/** This upgrade changes nothing, so that a chain of the newest protocol has one to cross. */
export const REHEARSAL = 'rehearsal-1';

/** Adds the module of REHEARSAL, if the scenario names that upgrade. */
export const withRehearsal = (app: Application, { upgrade }: Scenario): Application =>
  upgrade?.name === REHEARSAL && !app.knows(REHEARSAL)
    ? new Application(app.name, [...app.declared, { name: 'rehearsal', upgrades: { [REHEARSAL]: {} } }])
    : app;

/** The protocol to start at, and the upgrade, unless that protocol has it already. Throws UsageError. */
export function startOf(
  app: Application,
  { protocol, upgrade }: Scenario,
): Pick<Scenario, 'protocol' | 'upgrade'> {
  if (!upgrade) return { protocol, upgrade };
  if (!app.knows(upgrade.name)) throw new UsageError(`the application has no upgrade "${upgrade.name}"`);
  const version = versionIn(upgrade.name);
  if (version !== undefined) {
    const first = protocol ?? Math.max(1, version - 1);
    return { protocol: first, upgrade: first < version ? upgrade : undefined };
  }
  if ((protocol ?? PROTOCOL_VERSION) < FIRST_TO_HOLD_SIGNALS.version)
    throw new UsageError(`a module's upgrade needs ${FIRST_TO_HOLD_SIGNALS.name}: raise protocol`);
  return { protocol, upgrade };
}

/** The chain starts without the upgrade, and without the later ones of its module. */
export function withUpgradeToCome(genesis: Genesis, { name }: UpgradePlan): Genesis {
  const own = Object.keys(genesis.app.upgrades.get(name)?.module.upgrades ?? {});
  const later = own.slice(own.indexOf(name));
  return { ...withOperators(genesis), upgrades: genesis.upgrades?.filter((each) => !later.includes(each)) };
}

/** The node signs under the domain of genesis for ever, as a release does that knows no upgrades. */
function keepOldDomain(node: SimNode, cluster: Cluster): void {
  const outdated = (bytes: Uint8Array): Uint8Array => {
    const domain = fromHex(cluster.domainAt(Infinity));
    const at = asBuffer(bytes).indexOf(domain);
    return at < 0
      ? bytes
      : concat(bytes.subarray(0, at), fromHex(cluster.genesisHash), bytes.subarray(at + domain.length));
  };
  const { alter } = node;
  node.alter = (original, endpoint) => {
    const ports = alter(original, endpoint);
    const { publicKey, sign, prove } = ports.signer;
    const signer: typeof ports.signer = {
      publicKey,
      sign: (bytes) => sign(outdated(bytes)),
      prove: (bytes) => prove(outdated(bytes)),
    };
    return { ...ports, signer };
  };
}

/** Set on a cluster that has not started. */
export class Upgrading {
  readonly #cluster: Cluster;
  readonly #honest: readonly SimNode[];
  readonly #count: SignalCount;
  /** The nodes that have yet to crash at the boundary and come back. */
  readonly #toCrash = new Set<SimNode>();

  constructor(cluster: Cluster, plan: UpgradePlan, honest: readonly SimNode[], fail: Fail) {
    const { genesis, clock, crypto, nodes } = cluster;
    const memo = signalMemo({ name: plan.name, isWithdrawal: false });
    const signals = genesis.validators.map(({ name, operator }) => {
      const request = { chainId: genesis.chainId, nonce: 0, messages: [signalMessage(operator)], memo };
      return { operator, raw: signTx({ ...operatorOf(name, crypto), ...request }) };
    });
    const operators = new Map(signals.map(({ operator, raw }) => [sha256Hex(raw), operator]));
    this.#cluster = cluster;
    this.#honest = honest;
    this.#count = new SignalCount(cluster, plan.name, operators, honest, fail);
    for (const node of nodes) {
      if (plan.liars.includes(node.name)) keepOldDomain(node, cluster);
      if (plan.crashes.includes(node.name) && !node.isParked) this.#crashAtBoundary(node);
    }

    const rng = cluster.rng.fork('signals');
    const send = (): void => {
      const left = signals.filter(({ operator }) => !this.#count.signalled.has(operator));
      for (const { raw } of left) void rng.pick(honest)?.handle?.mempool.submit(raw);
      if (left.length > 0) clock.setTimeout(send, genesis.params.layerDurationMs);
    };
    clock.setTimeout(send, genesis.timeMs + plan.atMs - clock.now());
  }

  /** Every honest node is past the boundary, or the signals are all counted and are too few. */
  get isOver(): boolean {
    const { agreed } = this.#cluster;
    if (!agreed) return this.#count.isSettled;
    return (
      this.#toCrash.size === 0 &&
      this.#honest.every(({ height }) => height >= agreed.firstLayer - 1 + LAYERS_AFTER)
    );
  }

  /** The power goes while the last old layer or the first new one is voted on or stored. */
  #crashAtBoundary(node: SimNode): void {
    const cluster = this.#cluster;
    const { clock, genesis } = cluster;
    const { layerDurationMs } = genesis.params;
    const rng = cluster.rng.fork(`boundary/${node.name}`);
    const layersBefore = rng.between(1, 2);
    let isSet = false;
    const restart = (): void => {
      node.start();
      this.#toCrash.delete(node);
    };
    node.observers.push({
      committed: (_, { layer, timeMs }) => {
        if (isSet || layer < (cluster.agreed?.firstLayer ?? Infinity) - layersBefore) return;
        isSet = true;
        this.#toCrash.add(node);
        const untilNextMs = Math.min(layerDurationMs, Math.max(0, timeMs + layerDurationMs - clock.now()));
        clock.setTimeout(() => {
          node.crash();
          clock.setTimeout(restart, rng.between(1, 2 * layerDurationMs));
        }, untilNextMs + rng.between(0, 120));
      },
    });
  }
}
