import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { VirtualClock } from '../../host/sim/clock.ts';
import { fromHex, sha256Hex, toHex, utf8 } from '../../src/bytes.ts';
import { Chain } from '../../src/chain/chain.ts';
import { PRESETS } from '../../src/chain/params.ts';
import { Malformed } from '../../src/errors.ts';
import { blockSeed } from '../../src/mempool/block.ts';
import { DEFAULT_MEMPOOL_CONFIG } from '../../src/mempool/config.ts';
import { newEntry } from '../../src/mempool/entry.ts';
import { shuffleWithNonceOrder, withShuffleKey } from '../../src/mempool/order.ts';
import { ACCOUNT_PREFIX } from '../../src/state/accounts.ts';
import { app } from '../support/standard.ts';
import { openMempool, WatchedStore } from './rig.ts';
import { addressOf, blockOf, stubChain, stubTx } from './stubs.ts';

const vectors = JSON.parse(readFileSync(new URL('../vectors/mempool.json', import.meta.url), 'utf8'));
const GATHER_MS = 10;

const mapValues = (object, map) =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, map(value, key)]));
const txsOf = ({ txs }) =>
  mapValues(txs, (fields, name) => stubTx(name, { ...vectors.txDefaults, ...fields }));
const names = (txs) => [...txs].map(({ name }) => name);

/** Runs a scenario on the real actor. Only the chain, the decoder and the verifier are stubs. */
class Run {
  constructor(scenario) {
    this.scenario = scenario;
    // The actor hashes what it receives, so ids here are those of bytes of the right size.
    this.txs = mapValues(txsOf(scenario), (tx) => {
      const raw = utf8(tx.name.padEnd(tx.size));
      return { ...tx, raw, id: sha256Hex(raw) };
    });
    this.byId = new Map(Object.values(this.txs).map((tx) => [tx.id, tx]));
    this.config = { ...vectors.baseConfig, ...scenario.config };
    const { maxTxBytes, gasPerByte, blockGasLimit, maxTxsPerProposal } = this.config;
    const params = { maxTxBytes, gasPerByte, blockGasLimit, maxTxsPerProposal };
    this.chain = stubChain(scenario.accounts, params, scenario.layer);
    this.store = new WatchedStore();
    this.clock = new VirtualClock();
    this.blocks = new Map();
    this.nowMs = 0;
  }

  async start() {
    const fieldsOf = (tx) => this.scenario.txs[tx.name];
    const txs = {
      decode: (_, id) => {
        const tx = this.byId.get(id);
        if (fieldsOf(tx).malformed || tx.fee === 0n) throw new Malformed('stub');
        return tx;
      },
      verify: async (tx) => !fieldsOf(tx).badSignature,
    };
    // A scenario sets the time itself. Timers run on a clock of their own, so they can fire without moving it.
    const clock = {
      now: () => this.nowMs,
      setTimeout: (callback, delayMs) => this.clock.setTimeout(callback, delayMs),
      clearTimeout: (timer) => this.clock.clearTimeout(timer),
      advance: (...args) => this.clock.advance(...args),
    };
    this.node = await openMempool({ chain: this.chain, txs, config: this.config, store: this.store, clock });
  }

  async submit({ tx, via }) {
    const { raw, id } = this.txs[tx];
    const wasPooled = this.node.pool.entry(id);
    this.node.counts.length = 0;
    const verdict = via === 'rpc' ? void (await this.node.api.submit(raw)) : await this.node.gossip(raw);
    const error = wasPooled
      ? 'AlreadyKnown'
      : this.node.counts.find(({ event }) => event === 'rejected')?.reason;
    const requiredFee = this.node.pool.check(this.txs[tx], false)?.message.match(/fee of (\d+)/)?.[1];
    return { verdict, error, requiredFee, status: this.node.api.status(id).status };
  }

  link({ layer, txs }) {
    return this.node.api.link(layer, this.#named(txs));
  }

  apply({ layer, results = [], ineffective = [], accounts = {} }) {
    const { pool } = this.node;
    const applied = { layer, executed: this.#ids(results), ineffective: this.#ids(ineffective) };
    // No real commit skips a layer or has ineffective txs, so these two go straight to the core.
    if (layer !== this.chain.head.layer + 1) {
      try {
        return pool.applyLayer({ ...applied, changedAccounts: [] });
      } catch (error) {
        return { error: error.name };
      }
    }
    const changedAccounts = this.chain.update(accounts);
    this.chain.head.layer = layer;
    this.blocks.set(layer, this.#named(results));
    if (ineffective.length > 0) {
      pool.applyLayer({ ...applied, changedAccounts });
      return this.#wakeActor();
    }
    const changes = changedAccounts.map((address) => ({ key: ACCOUNT_PREFIX + address }));
    const commit = { block: { layer, txs: this.#named(results) }, execution: { changes } };
    this.node.actor.send({ type: 'layer.committed', commit });
  }

  /** A running node never goes back, so the undone txs are loaded as a start would load them. */
  revert({ layer, accounts = {} }) {
    const { pool } = this.node;
    this.chain.update(accounts);
    this.chain.head.layer = layer;
    const undone = [...this.blocks].flatMap(([at, txs]) => (at > layer ? txs : []));
    this.blocks = new Map([...this.blocks].filter(([at]) => at <= layer));
    const next = Math.max(-1, ...[...pool.entries.values()].map(({ arrival }) => arrival)) + 1;
    const returned = undone.filter(({ id }) => !pool.entry(id));
    const unlinked = pool.links.dropThrough(Number.POSITIVE_INFINITY);
    for (const at of unlinked.layers) pool.unsaved.layers.add(at);
    for (const id of [...unlinked.ids, ...returned.map((tx) => tx.id)]) pool.unsaved.ids.add(id);
    pool.load(
      layer,
      returned.map((tx, i) => newEntry(tx, false, this.nowMs, next + i)),
    );
    this.#wakeActor();
  }

  /** A step names its txs, or a sender and a nonce. One that names neither removes all. */
  remove({ tx, txs = tx && [tx], ids = txs, sender, nonce }) {
    const byNonce = sender && { sender: addressOf(sender), nonce: BigInt(nonce) };
    const which = Array.isArray(ids) ? { ids: this.#ids(ids) } : (byNonce ?? 'all');
    this.node.actor.send({ type: 'txs.withdrawn', which });
  }

  async tick({ now }) {
    this.nowMs = now;
    await this.clock.advance(1000);
  }

  async restart({ now = this.nowMs, accounts = {} }) {
    this.node.actor.send({ type: 'node.stopping' });
    await this.clock.advance(0);
    this.node.kill();
    this.nowMs = now;
    this.chain.update(accounts);
    await this.start();
  }

  async select({ vrfOutput = '', eligibilities = 1 }) {
    return { selected: names(await this.node.api.select(fromHex(vrfOutput), eligibilities)) };
  }

  async check({ query }) {
    return query && { byAddress: await this.#byAddress(query) };
  }

  async step(step) {
    const before = Object.values(this.txs).filter(({ id }) => this.node.pool.entry(id));
    const result = await this[step.op](step);
    await this.clock.advance(GATHER_MS);
    const { api, pool } = this.node;
    const bySender = (read) =>
      Object.fromEntries(
        [...new Set(Object.values(this.scenario.txs).map(({ sender }) => sender))]
          .map((name) => [name, read(addressOf(name))])
          .filter(([, value]) => value?.length > 0),
      );
    const projected = (key) =>
      mapValues(step.expect?.[key] ?? {}, (_, name) => {
        const { nonce, balance } = pool[key](addressOf(name));
        return [Number(nonce), String(balance)];
      });
    const ready = (address) => [...api.ordered()].filter(({ sender }) => sender === address);
    const afterLinked = (txs) =>
      txs.filter((_, i) => txs.slice(0, i + 1).some(({ id }) => !pool.links.get(id)));
    const gone = before.filter(({ id }) => !pool.entry(id));
    const exitOf = ({ id, name }) => api.status(id).reason || (step.results?.includes(name) && 'committed');
    return {
      ready: bySender((address) => names(ready(address))),
      unlinkedReady: bySender((address) => names(afterLinked(ready(address)))),
      parked: bySender((address) => api.parked(address).map(({ id }) => this.byId.get(id).name)),
      parkedReason: bySender((address) => api.parked(address)[0]?.reason),
      projection: projected('projection'),
      linkedProjection: projected('linkedProjection'),
      removed: Object.fromEntries(gone.map((tx) => [tx.name, exitOf(tx)])),
      published: names(this.node.takePublished().map((id) => this.byId.get(id))).sort(),
      order: names(api.ordered()),
      ...api.stats(),
      ...result,
    };
  }

  #named(txs) {
    return txs.map((name) => this.txs[name]);
  }

  #ids(txs) {
    return this.#named(txs).map(({ id }) => id);
  }

  /** Withdrawing nothing makes the actor save and relay what a step did straight to the core. */
  #wakeActor() {
    this.remove({ txs: [] });
  }

  /** The index belongs to the chain, so the applied blocks are committed to a real one. */
  async #byAddress({ address, from, to }) {
    const genesis = { app, protocolVersion: 1, chainId: 'test', timeMs: 0, params: PRESETS.devnet };
    const chain = new Chain(new WatchedStore(), { ...genesis, validators: [], balances: [] });
    await chain.open();
    for (const [layer, executed] of this.blocks) {
      const messagesOf = ({ name }) => [
        { type: 'send', to: addressOf(this.scenario.txs[name].to ?? 'nobody') },
      ];
      const txs = executed.map((tx) => ({ ...tx, messages: messagesOf(tx) }));
      await chain.commit({
        block: { layer, hash: String(layer), parent: chain.head.hash, bodyHash: '', proposers: [], txs },
        execution: { changes: [], results: [], events: [], nodes: [chain.stateAt(0).rootRow(layer)] },
        certificate: utf8('unused'),
        proposals: new Map(),
        bodies: { executed: txs.map(({ raw }) => raw), leftOut: new Map() },
      });
    }
    const found = [];
    for await (const id of chain.history.byAddress(addressOf(address), from, to))
      found.push(this.byId.get(id));
    return names(found);
  }
}

test('the defaults are those of the vectors', () => {
  const defaults = { ...PRESETS.devnet, ...DEFAULT_MEMPOOL_CONFIG, minGasPrice: '0', gasPerByte: 0 };
  expect(defaults).toMatchObject(vectors.baseConfig);
});

/** The file's format has `remove`, but none of its scenarios uses it. */
const removal = {
  name: 'remove',
  accounts: { A: {}, B: {} },
  txs: {
    ...Object.fromEntries([0, 1, 2].map((nonce) => [`a${nonce}`, { sender: 'A', nonce }])),
    b0: { sender: 'B', nonce: 0 },
  },
  steps: [
    ...['a0', 'a1', 'a2', 'b0'].map((tx) => ({ op: 'submit', tx })),
    { op: 'restart', expect: { size: 4 } },
    { op: 'remove', txs: ['a1'], expect: { removed: { a1: 'operator' }, parked: { A: ['a2'] } } },
    { op: 'remove', sender: 'A', nonce: 0, expect: { removed: { a0: 'operator' }, ready: { B: ['b0'] } } },
    { op: 'remove', all: true, expect: { removed: { a2: 'operator', b0: 'operator' }, size: 0 } },
  ],
};

describe('scenarios', () => {
  test.for([...vectors.scenarios, removal])('$name', async (scenario) => {
    const run = new Run(scenario);
    await run.start();
    for (const [i, step] of scenario.steps.entries()) {
      const seen = await run.step(step);
      const compared = mapValues(step.expect ?? {}, (_, key) => seen[key]);
      expect(compared, `step ${i}: ${step.op} ${step.tx ?? ''}`).toEqual(step.expect ?? {});
    }
    expect(run.node.halts).toEqual([]);
  });
});

describe('blocks', () => {
  test.for(vectors.blocks)('$name', (vector) => {
    const txs = txsOf(vector);
    const proposals = vector.proposals.map((proposal) => ({
      vrfOutput: fromHex(proposal.vrfOutput),
      txs: proposal.txs.map((name) => txs[name]),
    }));
    const { account } = stubChain(vector.accounts);
    const build = (from, gas = vector.blockGasLimit) => names(blockOf(vector.layer, from, account, gas));
    expect(toHex(blockSeed(vector.layer, proposals))).toBe(vector.expect.seed);
    expect(build(proposals)).toEqual(vector.expect.block);
    expect(build(proposals.toReversed())).toEqual(vector.expect.block);
    // The order of the fill shows in what a block with less gas keeps.
    let gas = 0;
    for (const [i, name] of vector.expect.filled.entries()) {
      gas += Number(txs[name].gas);
      expect(build(proposals, gas).sort()).toEqual(vector.expect.filled.slice(0, i + 1).sort());
    }
  });
});

describe('shuffles', () => {
  test.for(vectors.shuffles)('$name', (vector) => {
    const keyed = Object.values(txsOf(vector)).map((tx) => withShuffleKey(tx, fromHex(vector.seed)));
    expect(Object.fromEntries(keyed.map(({ tx, key }) => [tx.name, key]))).toEqual(vector.expect.keys);
    expect(names(shuffleWithNonceOrder(keyed, vector.n))).toEqual(vector.expect.order);
  });
});
