// A staked chain in memory, whose blocks the test fills. Benchmarks use this too, so it does without vitest.
import { create } from '@bufbuild/protobuf';
import { CHEAP_CRYPTO } from '../../../host/sim/crypto.ts';
import { DEVNET } from '../../../modules/staking/genesis.ts';
import { staking } from '../../../modules/staking/module.ts';
import { Ledger } from '../../../modules/staking/rules/ledger.ts';
import { heartbeatBytes, reports } from '../../../modules/staking/rules/reports.ts';
import { rolls } from '../../../modules/staking/rules/rows.ts';
import { authority, bank } from '../../../modules/standard.ts';
import { Application } from '../../../src/app/application.ts';
import { draftOn, judge, modulePreimage, read } from '../../../src/app/context.ts';
import { MAX_QUERY_GAS, Meter } from '../../../src/app/gas.ts';
import { brokenInvariant, coinsInModules } from '../../../src/app/invariants.ts';
import { jsonOf } from '../../../src/app/json.ts';
import { asBuffer, concat, sha256, sha256Hex, utf8 } from '../../../src/bytes.ts';
import { sealBlock } from '../../../src/chain/block.ts';
import { hashGenesis, newNetwork } from '../../../src/chain/genesis.ts';
import { epochOf, PRESETS } from '../../../src/chain/params.ts';
import { encodeAddress } from '../../../src/crypto/address.ts';
import { genesisState } from '../../../src/execution/genesis.ts';
import { runBlock } from '../../../src/execution/run.ts';
import { headerBytes } from '../../../src/hare/message.ts';
import { ACCOUNT_PREFIX, decodeAccount, getAccount } from '../../../src/state/accounts.ts';
import { getValidators } from '../../../src/state/validators.ts';
import { Reader } from '../../../src/tx/reader.ts';

export { stakingMessages as write } from '../../../modules/staking/client.ts';

export const LAYERS_PER_EPOCH = 4;
export const BALANCE = 10n ** 13n;
export const STAKE = 1_000_000n;
const { verifier } = CHEAP_CRYPTO;

export const addressOf = (name: string) => sha256Hex(utf8(name)).slice(0, 40);
export const signerOf = (name: string) => CHEAP_CRYPTO.signer(sha256(utf8(name)));
export const accountOf = (name: string) => encodeAddress('account', addressOf(name));
export const valoperOf = (name: string) => encodeAddress('validator', addressOf(name));
export const seatOf = (name: string, weight = STAKE) => ({
  name,
  key: signerOf(name).publicKey,
  operator: addressOf(name),
  weight,
});

export function genesisOf({
  stakes = [STAKE, STAKE, STAKE, STAKE],
  accounts = ['ann', 'ben', 'cat'],
  settings = {},
  isStaked = true,
} = {}) {
  const modules = isStaked
    ? { staking: { ...DEVNET, unbondingTimeMs: 4000, minStake: 1n, ...settings } }
    : {};
  const validators = stakes.map((stake, i) => seatOf(`v${i}`, stake));
  return {
    ...newNetwork(new Application(undefined, [bank, authority, staking]).forSections(modules), 2),
    chainId: 'staked',
    timeMs: 1_893_456_000_000,
    params: { ...PRESETS.devnet, layersPerEpoch: LAYERS_PER_EPOCH },
    validators,
    balances: [...validators.map(({ name }) => name), ...accounts].map((name) => ({
      address: addressOf(name),
      amount: BALANCE,
    })),
    authority: addressOf('ann'),
    modules,
  };
}

export class World {
  readonly genesis;
  readonly genesisHash;
  readonly state: Map<string, Uint8Array>;
  head;
  /** These validators send no heartbeat. */
  silent = new Set<string>();
  /** Each check reads every row. */
  checksInvariants = true;
  /** The rows that the last block read from the state, and wrote. */
  cost = { reads: 0, writes: 0 };

  constructor(genesis = genesisOf()) {
    this.genesis = genesis;
    this.genesisHash = hashGenesis(genesis);
    this.state = new Map(genesisState(genesis, this.genesisHash));
    this.head = { layer: 0, timeMs: genesis.timeMs, hash: this.genesisHash };
  }

  /** Of the next block. */
  get epoch() {
    return epochOf(this.genesis.params, this.head.layer + 1);
  }

  get book() {
    return this.read((context) => new Ledger(context).book);
  }

  get supply() {
    const accounts = [...this.state].filter(([key]) => key.startsWith(ACCOUNT_PREFIX));
    return accounts.reduce((sum, [, row]) => sum + decodeAccount(row).balance, coinsInModules(this));
  }

  read = (work) => judge(this, verifier, staking, work);
  balance = (name: string) => getAccount(this.state, addressOf(name))?.balance ?? 0n;
  seats = (epoch = this.epoch) => getValidators(this.state, epoch);
  weights = (epoch = this.epoch) =>
    Object.fromEntries(this.seats(epoch).map(({ name, weight }) => [name, weight]));

  /** In the JSON of RPC. */
  query(name: string, fields = {}) {
    const module = this.genesis.app.modules.find((each) => each.name === 'staking');
    const { request, response, run } = module.queries.find((each) => each.name === name);
    return jsonOf(
      response,
      read(this, module, (context) => run(context, create(request, fields)), new Meter(MAX_QUERY_GAS)),
    );
  }

  heartbeats() {
    const [roll, layer] = [this.read((context) => rolls.get(context)), this.head.layer + 1];
    if (roll?.epoch !== this.epoch) return [];
    const preimage = modulePreimage(this.genesis, staking, heartbeatBytes(roll, layer));
    return this.seats().flatMap(({ name }, signer) =>
      this.silent.has(name) || roll.heard.includes(signer)
        ? []
        : [{ signer, layer, signature: signerOf(name).sign(preimage) }],
    );
  }

  /** Two commits of one slot, unless `second` or `domain` says otherwise. */
  evidence(name: string, layer: number, second = {}, domain = this.genesisHash) {
    const header = {
      layer,
      parent: '11'.repeat(32),
      type: 'commit',
      iteration: 1,
      lock: 0,
      setId: 'aa'.repeat(32),
    };
    const signer = signerOf(name);
    const signed = (fields) => concat(headerBytes(domain, fields), signer.sign(headerBytes(domain, fields)));
    return {
      validator: signer.publicKey,
      first: signed(header),
      second: signed({ ...header, setId: 'bb'.repeat(32), ...second }),
    };
  }

  /** Throws what would keep a proposal with this section out of Hare. */
  judge(section) {
    const bytes = asBuffer(reports.encode({ heartbeats: [], evidence: [], ...section }));
    const value = new Reader('reports', bytes).whole((fields) => reports.read(fields, 'staked'))();
    this.read((context) => reports.check(context, value));
  }

  /** Throws as a node would refuse it, if it is wrong without state. */
  #txOf({ typeUrl, value }, fee: bigint, nonces: Map<string, bigint>) {
    const { item } = this.genesis.app.messages.get(typeUrl);
    const {
      msg,
      signer: sender,
      spend,
    } = new Reader(typeUrl, asBuffer(value)).whole((fields) =>
      item.read(fields, this.genesis.app.privileged),
    )();
    const nonce = nonces.get(sender) ?? getAccount(this.state, sender).nonce;
    nonces.set(sender, nonce + 1n);
    return {
      id: sha256Hex(utf8(sender + nonce)),
      sender,
      nonce,
      fee,
      spend,
      gas: 1_000_000n,
      size: 300,
      timeoutHeight: 0n,
      messages: [msg],
    };
  }

  /** Each message is a tx. One validator proposes, and so earns the fees. */
  block({ messages = [], fee = 0n, evidence = [], proposer = this.seats()[0].name, afterMs = 1000 } = {}) {
    const { genesis, genesisHash } = this;
    const nonces = new Map();
    const header = {
      layer: this.head.layer + 1,
      timeMs: this.head.timeMs + afterMs,
      parent: this.head.hash,
      setId: '',
      parentAppHash: '',
    };
    const block = sealBlock(this, header, {
      proposers: [{ ...seatOf(proposer), eligibilities: 1 }],
      txs: messages.map((message) => this.#txOf(message, fee, nonces)),
      beacon: undefined,
      sections: genesis.app.elector && [{ heartbeats: this.heartbeats(), evidence }],
    });
    const touched = new Set();
    const draft = draftOn({ get: (key) => touched.add(key) && this.state.get(key) });
    const outcome = runBlock({ genesis, genesisHash, verifier }, draft, block, () => {});
    const changes = draft.changes();
    for (const { key, after } of changes) after ? this.state.set(key, after) : this.state.delete(key);
    this.cost = { reads: touched.size, writes: changes.length };
    this.head = block;
    const broken = this.checksInvariants && brokenInvariant(this);
    if (broken) throw new Error(`after layer ${block.layer}, ${broken.detail}`);
    return outcome;
  }

  /** Gives the log of its failure, or '' if it succeeds. */
  send = (message, options = {}) => this.block({ messages: [message], ...options }).results[0].log;

  /** Runs empty blocks until the next one is this epoch's first. Gives their events. */
  until(epoch: number) {
    const events = [];
    while (this.epoch < epoch) events.push(...this.block().events);
    return events;
  }
}
