import { create, type DescMessage, type MessageInitShape, type MessageShape } from '@bufbuild/protobuf';
import { sha256, utf8 } from '../bytes.ts';
import { sealBlock } from '../chain/block.ts';
import { type Genesis, hashGenesis, newNetwork } from '../chain/genesis.ts';
import { PRESETS } from '../chain/params.ts';
import { addressOf, decodeAddress, encodeAddress } from '../crypto/address.ts';
import { verifier } from '../crypto/ports.ts';
import { fastSigner, publicKeyOf } from '../crypto/secp256r1.ts';
import { wellFormed } from '../errors.ts';
import type { AppEvent, TxResult } from '../execution/execution.ts';
import { genesisState } from '../execution/genesis.ts';
import { derivedResult } from '../execution/results.ts';
import { runBlock } from '../execution/run.ts';
import { encode } from '../proto/codec.ts';
import { getAccount } from '../state/accounts.ts';
import { Draft } from '../state/state.ts';
import { getUpgrades, isActive, setUpgrades } from '../state/upgrades.ts';
import { signTx } from '../tx/build.ts';
import { decodeTx } from '../tx/decode.ts';
import type { Tx } from '../tx/tx.ts';
import type { Application } from './application.ts';
import { draftOn, read } from './context.ts';
import { MAX_QUERY_GAS, Meter } from './gas.ts';
import { brokenInvariant } from './invariants.ts';
import { typeUrlOf } from './proto.ts';

const BALANCE = 10n ** 12n;
const DEFAULT_GAS = 1_000_000;
/** The first moment of 2030. */
const GENESIS_TIME_MS = 1_893_456_000_000;
const KEYS = ['alice', 'bob', 'carol', 'dave'].map((name) => sha256(utf8(`leveret/test/${name}`)));

interface Start {
  protocol?: number;
  /** The modules' upgrades that hold from the start. */
  upgrades?: readonly string[];
}

/** Runs an application's blocks in memory, by the node's own execution. It checks the invariants after each. */
export class TestChain {
  /** Each starts with a million sphx. The first is the authority. */
  readonly accounts: readonly [string, string, string, string];
  readonly #genesis: Genesis;
  readonly #state = new Draft({ get: () => undefined });
  #head: { layer: number; timeMs: number; hash?: string };

  /** `sections` are the modules' parts of genesis.json, by module. It starts as a new network does, unless told otherwise. */
  constructor(
    app: Application,
    sections: Readonly<Record<string, unknown>> = {},
    { protocol, upgrades }: Start = {},
  ) {
    const addresses = KEYS.map((key) => addressOf('account', publicKeyOf(key)));
    const modules = Object.entries(sections).map(([name, json]) => {
      const section = app.declared.find((module) => module.name === name)?.genesis;
      wellFormed(section, `the application has no module ${name} with a section of genesis`);
      return [name, section.fromJson(json)];
    });
    this.accounts = addresses.map((address) => encodeAddress('account', address)) as never;
    this.#head = { layer: 0, timeMs: GENESIS_TIME_MS };
    const running = app.forSections(sections);
    // A validator that is elected must have something at stake.
    const stake = running.elector ? [{ address: '00'.repeat(20), amount: BALANCE }] : [];
    this.#genesis = {
      ...newNetwork(running, protocol),
      ...(upgrades && { upgrades }),
      chainId: 'leveret-test',
      timeMs: this.#head.timeMs,
      params: PRESETS.devnet,
      validators: [
        { name: 'v0', key: '00'.repeat(32), operator: '00'.repeat(20), weight: stake[0]?.amount ?? 1n },
      ],
      balances: [...addresses.map((address) => ({ address, amount: BALANCE })), ...stake],
      authority: addresses[0],
      modules: Object.fromEntries(modules),
    };
    for (const [key, value] of genesisState(this.#genesis, hashGenesis(this.#genesis)))
      this.#state.set(key, value);
  }

  get layer(): number {
    return this.#head.layer;
  }

  balance(address: string): bigint {
    return getAccount(this.#state, decodeAddress('account', address))?.balance ?? 0n;
  }

  /** Runs a block of one tx, whose fee is 1 usphx. Throws, as a node would refuse it, if `check` does not pass. */
  send<D extends DescMessage>(
    from: string,
    schema: D,
    fields: MessageInitShape<D>,
    gas = DEFAULT_GAS,
  ): TxResult {
    const key = KEYS[this.accounts.indexOf(from)];
    wellFormed(key, `${from} is not one of the test chain's accounts`);
    const { app, chainId } = this.#genesis;
    const nonce = getAccount(this.#state, decodeAddress('account', from))?.nonce ?? 0n;
    const messages = [{ typeUrl: typeUrlOf(schema), value: encode(schema, fields) }];
    const signer = { publicKey: publicKeyOf(key), sign: fastSigner(key) };
    const tx = decodeTx(app, signTx({ ...signer, chainId, nonce, messages, gas, fee: 1 }));
    return (
      this.#run([tx], this.#genesis.params.layerDurationMs).results[0] ?? derivedResult(this.#genesis, tx)
    );
  }

  /** Runs an empty block that much later, and gives its events. */
  advance(ms: number = this.#genesis.params.layerDurationMs): AppEvent[] {
    return this.#run([], ms).events;
  }

  /** Runs the first block of an upgrade, as if the validators had signalled it, and gives its events. */
  upgrade(name: string): AppEvent[] {
    wellFormed(this.#genesis.app.knows(name), `the application has no upgrade ${name}`);
    wellFormed(!isActive(this.#genesis, this.#state, name), `${name} holds already`);
    const { signals, scheduled } = getUpgrades(this.#state);
    setUpgrades(this.#state, { signals, scheduled: [...scheduled, { name, firstLayer: this.layer + 1 }] });
    return this.advance();
  }

  /** Runs the query that takes this request. Throws its Failure. */
  query<D extends DescMessage>(schema: D, fields: MessageInitShape<D>): Record<string, unknown> {
    for (const module of this.#genesis.app.modules) {
      const found = module.queries?.find(({ request }) => request === schema);
      const request: MessageShape<D> = create(schema, fields);
      if (found)
        return read(
          this.#committed,
          module,
          (context) => found.run(context, request),
          new Meter(MAX_QUERY_GAS),
        );
    }
    throw new Error(`no query of the application takes a ${schema.typeName}`);
  }

  get #committed(): Parameters<typeof read>[0] {
    return { genesis: this.#genesis, state: this.#state, head: this.#head };
  }

  #run(txs: readonly Tx[], afterMs: number): ReturnType<typeof runBlock> {
    const genesis = this.#genesis;
    const genesisHash = hashGenesis(genesis);
    const head = { layer: this.#head.layer + 1, timeMs: this.#head.timeMs + afterMs };
    const proposers = genesis.validators.map(({ key, operator }) => ({ key, operator, eligibilities: 1 }));
    const header = { ...head, parent: '', setId: '', parentAppHash: '' };
    const block = sealBlock({ genesis, genesisHash }, header, {
      proposers,
      txs,
      beacon: undefined,
      sections: undefined,
    });
    const draft = draftOn(this.#state);
    const { results, events } = runBlock({ genesis, genesisHash, verifier }, draft, block, () => {});
    for (const { key, after } of draft.changes()) this.#state.set(key, after);
    this.#head = { ...head, hash: block.hash };
    const broken = brokenInvariant(this.#committed);
    if (broken) throw new Error(`after layer ${head.layer}, in module ${broken.module}, ${broken.detail}`);
    return { results, events };
  }
}
