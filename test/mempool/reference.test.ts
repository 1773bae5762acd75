import fc from 'fast-check';
import { expect, test } from 'vitest';
import { createActor } from 'xstate';
import { MemoryStore } from '../../host/sim/store.ts';
import { txLifecycleMachine } from '../../machines/mempool/tx-lifecycle.ts';
import { utf8 } from '../../src/bytes.ts';
import { DEFAULT_MEMPOOL_CONFIG } from '../../src/mempool/config.ts';
import { Pool } from '../../src/mempool/pool.ts';
import { PoolStorage } from '../../src/mempool/storage.ts';
import { Reference } from './reference.ts';
import { heldIn } from './rig.ts';
import { addressOf, lifecycle, stubChain, stubTx } from './stubs.ts';

const SENDERS = ['A', 'B', 'C', 'D', 'E', 'late'];
const BLOCK_GAS = 12;

const int = (min, max) => fc.noBias(fc.integer({ min, max }));
const oneOf = (...values) => fc.noBias(fc.constantFrom(...values));
const sender = oneOf('A', 'A', 'A', 'B', ...SENDERS);
/** Of the txs made so far. */
const some = fc.array(int(0, 99), { maxLength: 3 });
const op = (weight, type, fields = {}) => ({
  weight,
  arbitrary: fc.record({ type: fc.constant(type), ...fields }),
});

const ops = fc.oneof(
  op(24, 'submit', {
    sender,
    ahead: oneOf(-1, 0, 0, 0, 0, 1, 1, 1, 2, 2, 3, 4, 5),
    fee: int(1, 14),
    gas: oneOf(1, 2, 2, 2, 2, 3, 3, 4, 6, BLOCK_GAS + 1),
    spend: oneOf(0, 0, 5, 20, 50),
    size: oneOf(10, 10, 10, 40),
    timeoutHeight: oneOf(0, 0, 0, 0, 0, 2, 4),
    isLocal: fc.boolean(),
  }),
  op(2, 'resubmit', { some }),
  op(2, 'link', { some, ahead: int(0, 2) }),
  op(2, 'apply', { count: int(0, 3), some, sender, balance: int(0, 100), skipped: oneOf(0, 0, 1) }),
  op(2, 'wait', { ms: int(1, 60) }),
  op(1, 'remove', { some }),
  op(1, 'restart'),
);

const configs = fc.record({
  maxTxs: oneOf(3, 6, 100),
  maxBytes: oneOf(90, 10_000),
  maxParked: oneOf(0, 2, 100, 100),
  maxPerSender: oneOf(5),
  maxReadyPerSender: oneOf(2, 5),
  ttlMs: oneOf(100),
  order: oneOf('fee', 'fee', 'fifo'),
  minGasPrice: oneOf('0', '0.75'),
});

/** The core and the reference, given the same operations. */
class Pair {
  txs = [];
  nowMs = 0;
  store = new MemoryStore();
  chain = stubChain(Object.fromEntries(SENDERS.slice(0, -1).map((name) => [name, { balance: 70 }])), {
    blockGasLimit: BLOCK_GAS,
  });

  constructor(config, seen) {
    this.config = { ...DEFAULT_MEMPOOL_CONFIG, ...config };
    this.seen = seen;
    this.reference = new Reference(this.config, this.chain);
    this.open();
  }

  open() {
    this.lives = new Map();
    this.pool = new Pool(this.config, this.chain, lifecycle, (event) => {
      const life = this.lives.get(event.entry.tx.id) ?? createActor(txLifecycleMachine).start();
      this.lives.set(event.entry.tx.id, life);
      expect(life.getSnapshot().can(event), `${event.type} while ${life.getSnapshot().value}`).toBe(true);
      life.send(event);
      this.seen.add(event.reason ?? event.type);
    });
    this.storage = new PoolStorage(this.store, this.pool);
  }

  pick = (places) => places.flatMap((place) => this.txs[place % this.txs.length] ?? []);

  offer(tx, isLocal) {
    const foreseen = this.pool.check(tx, isLocal)?.kind;
    const refusal = this.pool.admit(tx, isLocal, this.nowMs)?.kind;
    const expected = this.reference.submit(tx, isLocal, this.nowMs);
    expect([foreseen, refusal]).toEqual([expected, expected]);
    if (refusal) this.seen.add(refusal);
  }

  submit({ ahead, isLocal, ...fields }) {
    const nonce = Math.max(0, Number(this.chain.account(addressOf(fields.sender))?.nonce ?? 0) + ahead);
    const name = `tx${this.txs.length}`;
    this.txs.push({ ...stubTx(name, { ...fields, nonce }), raw: utf8(name) });
    this.offer(this.txs.at(-1), isLocal);
  }

  resubmit({ some }) {
    for (const tx of this.pick(some)) this.offer(tx, false);
  }

  link({ some, ahead }) {
    const layer = this.pool.layer + ahead;
    // Which of two linked txs with one nonce and fee counts is left open, so the test makes no such pair.
    const isTwin = (a, b) => a !== b && a.sender === b.sender && a.nonce === b.nonce && a.fee === b.fee;
    const txs = this.pick(some).filter(
      (tx) => !this.txs.slice(0, this.txs.indexOf(tx)).some((other) => isTwin(tx, other)),
    );
    this.pool.link(layer, txs);
    if (ahead > 0) this.reference.links.push(...txs.map((tx) => ({ layer, tx })));
  }

  /** Executes the best txs, and gives one account a new balance and perhaps a tx that the pool never saw. */
  apply({ count, some, sender, balance, skipped }) {
    const executed = this.reference.fill(BLOCK_GAS).slice(0, count);
    const changed = new Set();
    const change = (name, next) => {
      changed.add(addressOf(name));
      this.chain.update({ [name]: next(this.chain.account(addressOf(name)) ?? { nonce: 0n }) });
    };
    for (const tx of executed) {
      const name = SENDERS.find((candidate) => addressOf(candidate) === tx.sender);
      change(name, (account) => ({ nonce: tx.nonce + 1n, balance: account.balance - tx.fee - tx.spend }));
    }
    change(sender, ({ nonce }) => ({ nonce: nonce + BigInt(skipped), balance }));
    const ineffective = this.pick(some);
    const layer = this.pool.layer + 1;
    this.pool.applyLayer({
      layer,
      executed: ids(executed),
      ineffective: ids(ineffective),
      changedAccounts: [...changed],
    });
    this.reference.apply(executed, ineffective);
  }

  wait({ ms }) {
    this.nowMs += ms;
    this.pool.expire(this.nowMs);
    this.reference.drop(({ received }) => this.nowMs - received > this.config.ttlMs && 'expired');
  }

  remove({ some }) {
    const doomed = ids(this.pick(some));
    this.pool.remove({ ids: doomed });
    this.reference.drop(({ id }) => doomed.includes(id) && 'operator');
  }

  async restart() {
    const { layer } = this.pool;
    this.open();
    await this.storage.read({ decode: (_, id) => this.txs.find((tx) => tx.id === id) });
    this.storage.restore(layer);
    this.reference.reasons.clear();
  }

  async compare() {
    const { pool, reference, txs } = this;
    await this.storage.save({ sync: false });
    const addresses = SENDERS.map(addressOf);
    const held = [...new Set(ids([...reference.pooled, ...reference.links.map(({ tx }) => tx)]))].sort();
    const lifeOf = ({ id }) => this.lives.get(id)?.getSnapshot().value;
    expect({
      statuses: txs.map(({ id }) => pool.status(id)),
      lives: txs.map(lifeOf).map((life) => (life === 'committed' || !life ? 'unknown' : life)),
      order: ids([...pool.ordered()]),
      selected: ids(pool.select(utf8('unused'), 1)),
      projections: addresses.map((address) => pool.projection(address)),
      stats: pool.stats(),
      held: ids(txs.filter(({ id }) => pool.get(id))).sort(),
      rows: heldIn(this.store.rows),
    }).toEqual({
      statuses: txs.map((tx) => reference.status(tx)),
      lives: txs.map((tx) => reference.status(tx).status),
      order: ids(reference.fill(Number.POSITIVE_INFINITY)),
      selected: ids(reference.fill(BLOCK_GAS)),
      projections: addresses.map((address) => reference.projection(address)),
      stats: { size: reference.pooled.length, bytes: reference.pooled.reduce((sum, tx) => sum + tx.size, 0) },
      held,
      rows: [
        ...new Set(reference.links.map(({ layer }) => `m/l/${layer}`)),
        ...held.map((id) => `m/t/${id}`),
      ].sort(),
    });
  }
}

const ids = (txs) => txs.map(({ id }) => id);

test('the core, its events and its stored form agree with a naive reference', async () => {
  const seen = new Set();
  const scripts = fc.noBias(fc.array(ops, { maxLength: 70, size: 'max' }));
  const agrees = async (config, script) => {
    const pair = new Pair(config, seen);
    for (const { type, ...fields } of script) {
      await pair[type](fields);
      await pair.compare();
    }
  };
  await fc.assert(fc.asyncProperty(configs, scripts, agrees), { seed: 1, numRuns: 200 });
  // The scripts must reach every outcome, or the agreement says little.
  expect([...seen].sort().join(' ')).toBe(
    'AlreadyKnown BadGas FeeTooLow InsufficientFunds NonceTooLow PoolFull ReplacementUnderpriced SenderLimit ' +
      'TimedOut UnknownAccount added committed demoted evicted expired ineffective operator promoted replaced stale',
  );
});
