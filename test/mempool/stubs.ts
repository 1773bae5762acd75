// Txs that are headers only, and a chain that is only accounts: enough for all but decoding and signatures.
import { transitionTable, txLifecycleMachine } from '../../machines/mempool/tx-lifecycle.ts';
import { sha256Hex, utf8 } from '../../src/bytes.ts';
import { PRESETS } from '../../src/chain/params.ts';
import { PROTOCOLS } from '../../src/chain/protocols.ts';
import { buildBlockTxs } from '../../src/mempool/block.ts';
import { DEFAULT_MEMPOOL_CONFIG } from '../../src/mempool/config.ts';
import { Pool } from '../../src/mempool/pool.ts';

export const lifecycle = transitionTable(txLifecycleMachine);

export const addressOf = (name) => sha256Hex(utf8(name)).slice(0, 40);

export function stubTx(name, fields) {
  const { sender, nonce, fee = 400, gas = 100, spend = 100, size = 200, timeoutHeight = 0 } = fields;
  return {
    name,
    id: sha256Hex(utf8(name)),
    sender: addressOf(sender),
    nonce: BigInt(nonce),
    fee: BigInt(fee),
    gas: BigInt(gas),
    spend: BigInt(spend),
    size,
    messages: [],
    timeoutHeight: BigInt(timeoutHeight),
  };
}

export function stubChain(accounts, params = {}, layer = 0) {
  const state = new Map();
  const chain = {
    params: { ...PRESETS.devnet, gasPerByte: 0, ...params },
    head: { layer },
    protocol: () => PROTOCOLS[0],
    account: (address) => state.get(address),
    history: { placeOf: () => undefined },
    /** Takes accounts by name, and gives their addresses. */
    update: (changed) =>
      Object.entries(changed).map(([name, { nonce = 0, balance = 10_000_000 }]) => {
        state.set(addressOf(name), { nonce: BigInt(nonce), balance: BigInt(balance) });
        return addressOf(name);
      }),
  };
  chain.genesis = { chainId: 'test', params: chain.params };
  chain.update(accounts);
  return chain;
}

/** A stub weighs its gas. */
export const blockOf = (layer, proposals, account, limit, protocol = 1) =>
  buildBlockTxs(
    proposals,
    { layer, account, scale: { weigh: ({ gas }) => gas, asFirst: (weight) => weight }, limit: BigInt(limit) },
    PROTOCOLS[protocol - 1],
  );

/** The bare core. `events` holds all that it has emitted. */
export function stubPool(accounts, config = {}, params = {}) {
  const chain = stubChain(accounts, params);
  const events = [];
  const pool = new Pool(
    { ...DEFAULT_MEMPOOL_CONFIG, minGasPrice: '0', ...config },
    chain,
    lifecycle,
    (event) => events.push(event),
  );
  const apply = (executed = [], changed = {}, ineffective = []) =>
    pool.applyLayer({
      layer: pool.layer + 1,
      executed: executed.map(({ id }) => id),
      ineffective: ineffective.map(({ id }) => id),
      changedAccounts: chain.update(changed),
    });
  return { pool, chain, events, apply };
}
