import type { Application } from '../../src/app/application.ts';
import type { SimAccount } from '../../src/app/hosting.ts';
import { compare, fromHex, type Hex, sha256, sha256Hex, u32, utf8 } from '../../src/bytes.ts';
import { type Genesis, hashGenesis, newNetwork } from '../../src/chain/genesis.ts';
import { type Params, PRESETS } from '../../src/chain/params.ts';
import { addressOf } from '../../src/crypto/address.ts';
import { publicKeyOf } from '../../src/crypto/secp256r1.ts';
import type { Signer } from '../../src/ports.ts';
import type { Scheduled } from '../../src/state/upgrades.ts';
import type { Validator } from '../../src/state/validators.ts';
import { VirtualClock } from './clock.ts';
import { CHEAP_CRYPTO, type Crypto, REAL_CRYPTO } from './crypto.ts';
import { Hub } from './hub.ts';
import { Rng } from './rng.ts';
import { type NodeObserver, SimNode, type World } from './sim-node.ts';

const START_MS = Date.UTC(2030, 0, 1);
/** Time for the nodes to load and connect. */
const GENESIS_DELAY_MS = 100;
const BALANCE = 10n ** 12n;

export interface ClusterOptions {
  app: Application;
  seed?: string;
  /** One for each validator. */
  weights?: readonly bigint[];
  params?: Partial<Params>;
  /** The one at which the chain starts. */
  protocol?: number | undefined;
  /** How many are funded. */
  accounts?: number;
  realCrypto?: boolean;
  /** The last word on the genesis. */
  amend?(genesis: Genesis, accounts: readonly SimAccount[]): Genesis;
}

/** Every run uses the same few account keys, which are slow to derive. */
const publicKeys = new Map<string, Hex>();

export function simAccount(crypto: Crypto, name: string): SimAccount {
  const privateKey = sha256(utf8(`leveret/sim/${name}`));
  const publicKey = publicKeys.get(name) ?? publicKeyOf(privateKey);
  publicKeys.set(name, publicKey);
  return {
    privateKey,
    publicKey,
    address: addressOf('account', publicKey),
    sign: crypto.accountSigner(privateKey, publicKey),
  };
}

/** A network of production nodes in one thread, on a virtual clock. Validator `v<i>` is signer i. */
export class Cluster implements World {
  readonly clock = new VirtualClock(START_MS);
  readonly genesis: Genesis;
  readonly genesisHash: Hex;
  readonly hub: Hub;
  readonly crypto: Crypto;
  readonly rng: Rng;
  readonly accounts: readonly SimAccount[];
  /** The validators, then whatever was added. */
  readonly nodes: SimNode[] = [];
  /** The scenario's upgrade, once the simulator's own count of the signals says when it begins. */
  agreed: Scheduled | undefined;
  readonly #observers: NodeObserver[] = [];

  constructor({
    app,
    seed = '1',
    weights = [1n, 1n, 1n, 1n],
    params,
    protocol,
    accounts = 4,
    realCrypto,
    amend,
  }: ClusterOptions) {
    this.rng = new Rng(seed);
    this.hub = new Hub(this.clock, this.rng.fork('hub'));
    this.crypto = realCrypto ? REAL_CRYPTO : CHEAP_CRYPTO;
    this.accounts = Array.from({ length: accounts }, (_, i) => simAccount(this.crypto, `account${i}`));
    const signers = weights
      .map((_, i) => this.#signer(`v${i}`))
      .sort((a, b) => compare(a.publicKey, b.publicKey));
    const genesis: Genesis = {
      ...newNetwork(app, protocol),
      chainId: 'leveret-sim',
      timeMs: START_MS + GENESIS_DELAY_MS,
      params: { ...PRESETS.devnet, ...params },
      validators: signers.map(({ publicKey: key }, i) => ({
        name: `v${i}`,
        key,
        operator: addressOf('consensus', key),
        weight: weights[i] ?? 0n,
      })),
      balances: this.accounts.map(({ address }) => ({ address, amount: BALANCE })),
    };
    this.genesis = amend?.(genesis, this.accounts) ?? genesis;
    this.genesisHash = hashGenesis(this.genesis);
    for (const [i, signer] of signers.entries()) this.add(`v${i}`, signer);
  }

  /** With a validator's signer, the node is its twin. Without, it is a full node. */
  add(name: string, signer: Signer = this.#signer(name)): SimNode {
    const node = new SimNode(this, name, signer);
    node.observers.push(...this.#observers);
    this.nodes.push(node);
    return node;
  }

  observe(observer: NodeObserver): void {
    this.#observers.push(observer);
    for (const node of this.nodes) node.observers.push(observer);
  }

  /** As the first node that knows them has them, or else as the genesis has. */
  validatorsAt(layer: number): readonly Validator[] {
    for (const { handle } of this.nodes) {
      const validators = handle?.chain.committee(layer)?.validators;
      if (validators) return validators;
    }
    return this.genesis.validators;
  }

  /** What the layer's signatures cover. It is worked out apart from the nodes, so that the checks can use it. */
  domainAt(layer: number): Hex {
    const [, version] = /^protocol-(\d+)$/.exec(this.agreed?.name ?? '') ?? [];
    return version && this.agreed && layer >= this.agreed.firstLayer
      ? sha256Hex(utf8('leveret/domain'), fromHex(this.genesisHash), u32(Number(version)))
      : this.genesisHash;
  }

  /** Starts the given nodes, once their new journals are on disk. */
  async start(nodes: readonly SimNode[] = this.nodes): Promise<void> {
    await this.clock.advance(1);
    for (const node of nodes) node.start();
  }

  /** Resolves to whether all of `nodes` reached the height in time. */
  reach(height: number, withinMs: number, nodes: readonly SimNode[] = this.nodes): Promise<boolean> {
    return this.clock.advance(withinMs, () => nodes.every((node) => node.height >= height));
  }

  #signer(name: string): Signer {
    return this.crypto.signer(this.rng.fork(`key/${name}`).bytes(32));
  }
}
