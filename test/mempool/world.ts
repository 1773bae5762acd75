// A real chain, decoder and verifier around the mempool actor.

import { VirtualClock } from '../../host/sim/clock.ts';
import { sha256Hex, utf8 } from '../../src/bytes.ts';
import { sealBlock } from '../../src/chain/block.ts';
import { Chain } from '../../src/chain/chain.ts';
import { PRESETS } from '../../src/chain/params.ts';
import { verifier } from '../../src/crypto/ports.ts';
import { fastSigner } from '../../src/crypto/secp256r1.ts';
import { Engine } from '../../src/execution/engine.ts';
import { TxChecker } from '../../src/tx/checker.ts';
import { testAccount, transfer } from '../support/keys.ts';
import { app, decodeTx } from '../support/standard.ts';
import { openMempool, startMempool, WatchedStore } from './rig.ts';

export const BALANCE = 1_000_000_000n;
export const GAS = 10_000;

export const [alice, bob, carol, unfunded] = ['alice', 'bob', 'carol', 'unfunded']
  .map(testAccount)
  .map((account) => ({ ...account, sign: fastSigner(account.privateKey) }));

export const idOf = (raw) => sha256Hex(raw);

export const pay = (account, nonce, fields = {}) =>
  transfer(account, { chainId: 'test', nonce, gas: GAS, fee: 1000, ...fields });

/** A node that has not been told it is synced if `isSynced` is false. */
export async function createWorld({
  config = {},
  params = {},
  store = new WatchedStore(),
  isSynced = true,
  nowMs = 0,
} = {}) {
  const genesis = {
    app,
    protocolVersion: 1,
    chainId: 'test',
    timeMs: 0,
    params: { ...PRESETS.devnet, ...params },
    validators: [],
    balances: [alice, bob, carol].map(({ address }) => ({ address, amount: BALANCE })),
  };
  const chain = new Chain(store, genesis);
  await chain.open();
  const engine = new Engine(genesis, verifier, store);
  engine.reset(chain.head.layer);
  const signatures = { checked: 0, before: async () => {} };
  // On this thread, since the virtual clock cannot wait for another.
  const account = async (...args) => {
    signatures.checked++;
    await signatures.before();
    return verifier.accountSync(...args);
  };
  const txs = new TxChecker(chain.genesis, { account });
  const node = await (isSynced ? openMempool : startMempool)({
    chain,
    txs,
    config,
    store,
    clock: new VirtualClock(nowMs),
  });

  /** Commits a layer, and gives the step that tells the mempool. */
  async function commitUnheard(...raws) {
    const { layer, hash, appHash, timeMs } = chain.head;
    const header = { layer: layer + 1, parent: hash, timeMs: timeMs + 1, setId: '', parentAppHash: appHash };
    const block = sealBlock(chain, header, {
      proposers: [],
      txs: raws.map((raw) => decodeTx(raw)),
    });
    const execution = engine.run(block, () => false);
    engine.commit(block.hash);
    const bodies = { executed: raws, leftOut: new Map() };
    const commit = { block, execution, certificate: utf8('unused'), proposals: new Map(), bodies };
    await chain.commit(commit);
    return () => node.actor.send({ type: 'layer.committed', commit });
  }

  return {
    ...node,
    chain,
    signatures,
    commitUnheard,
    commit: async (...raws) => (await commitUnheard(...raws))(),
    submit: (...raws) => Promise.all(raws.map(node.api.submit)),
    codes: async (...raws) => (await Promise.all(raws.map(node.api.submit))).map(({ code }) => code),
    statuses: (...raws) =>
      raws.map((raw) =>
        Object.values(node.api.status(idOf(raw)))
          .join(' ')
          .trim(),
      ),
    /** The node that starts after this one loses power. */
    restart(options) {
      node.kill();
      return createWorld({
        config,
        params,
        store: store.afterPowerCut(),
        nowMs: node.clock.now(),
        ...options,
      });
    },
  };
}

/** Holds whatever awaits `wait` until `open`. */
export function gate() {
  const result = {};
  const opened = new Promise((resolve) => {
    result.open = resolve;
  });
  return { ...result, wait: () => opened };
}

/** Whether a promise has settled by the time nothing else can run. */
export const hasSettled = (node, promise) =>
  Promise.race([promise.then(() => true), node.clock.advance(0).then(() => false)]);
