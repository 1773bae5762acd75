// A chain and an engine without a node: a test chooses each block.

import { MemoryStore } from '../../host/sim/store.ts';
import { sha256Hex, utf8 } from '../../src/bytes.ts';
import { sealBlock } from '../../src/chain/block.ts';
import { Chain } from '../../src/chain/chain.ts';
import { toJson } from '../../src/chain/format.ts';
import { KEYS } from '../../src/chain/keys.ts';
import { Engine } from '../../src/execution/engine.ts';
import { writeOf } from '../../src/state/nodes.ts';
import { Cluster } from '../support/standard.ts';

export const [ALICE, BOB] = ['a1', 'b0'].map((byte) => byte.repeat(20));
export const FUNDS = 1_000_000n;

export const proposer = (id, eligibilities = 1) => ({
  key: String(id).repeat(64),
  operator: String(id).repeat(40),
  eligibilities,
});

/** From Alice to Bob, with a message for each amount. */
export const payment = (nonce, fee, ...amounts) => ({
  id: sha256Hex(utf8(`${nonce} ${fee} ${amounts}`)),
  sender: ALICE,
  nonce: BigInt(nonce),
  fee,
  gas: 5000n,
  spend: amounts.reduce((sum, amount) => sum + amount, 0n),
  size: 300,
  timeoutHeight: 0n,
  messages: amounts.map((amount) => ({ type: 'send', from: ALICE, to: BOB, amount })),
});

/** Changes the state after an open chain's head, as if its block had. */
export async function amendState(store, chain, changes) {
  const { layer } = chain.head;
  const writes = changes.map(({ key, after }) => [key, after]);
  const version = chain.stateAt(layer).with(writes, layer);
  await store.write(
    [
      ...writes.map(([key, value]) => [KEYS.state(key), value]),
      ...[...version.nodes, version.trie.rootRow(layer)].map(writeOf),
      [KEYS.block(layer), toJson({ ...chain.head, appHash: version.trie.root })],
    ],
    { sync: true },
  );
  await chain.open();
}

export async function openLedger(params = {}, store = new MemoryStore()) {
  const amend = (genesis) => ({ ...genesis, balances: [{ address: ALICE, amount: FUNDS }] });
  const { genesis, crypto } = new Cluster({ params, accounts: 0, amend });
  const chain = new Chain(store, genesis);
  await chain.open();
  const engine = new Engine(genesis, crypto.verifier, store);
  engine.reset(chain.head.layer);

  /** Runs the next block, and gives what would commit it. */
  function run(body = {}) {
    const { layer, hash, timeMs, appHash } = chain.head;
    const header = {
      layer: layer + 1,
      parent: hash,
      timeMs: timeMs + 1,
      setId: '00'.repeat(32),
      parentAppHash: appHash,
    };
    const block = sealBlock(chain, header, { proposers: [proposer(1)], txs: [], ...body });
    const execution = engine.run(block, () => false);
    return {
      block,
      execution,
      certificate: utf8(`certificate ${block.layer}`),
      proposals: new Map(),
      bodies: { executed: block.txs.map(({ id }) => utf8(id)), leftOut: new Map() },
    };
  }

  async function add(body) {
    const commit = run(body);
    await chain.commit(commit);
    engine.commit(commit.block.hash);
    return commit.execution;
  }

  return { genesis, store, chain, engine, run, add, balance: (address) => chain.account(address)?.balance };
}
