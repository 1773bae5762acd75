// One chain's state without consensus: blocks are written by hand and run by the production engine.

import { simAccount } from '../../../host/sim/cluster.ts';
import { CHEAP_CRYPTO, type Crypto } from '../../../host/sim/crypto.ts';
import { Ledger } from '../../../modules/exchange/rules/ledger.ts';
import { USUAL_PARAMS } from '../../../modules/exchange/rules/market.ts';
import { signOrder } from '../../../modules/exchange/rules/order.ts';
import {
  createSubAccountMessage,
  subAccountMessage,
} from '../../../modules/exchange/rules/subaccount-messages.ts';
import { sealBlock } from '../../../src/chain/block.ts';
import { type Genesis, hashGenesis } from '../../../src/chain/genesis.ts';
import { PRESETS } from '../../../src/chain/params.ts';
import { addressOf } from '../../../src/crypto/address.ts';
import { executeBlock } from '../../../src/execution/execute.ts';
import { genesisState } from '../../../src/execution/genesis.ts';
import { getAccount } from '../../../src/state/accounts.ts';
import { Draft } from '../../../src/state/state.ts';
import { signTx } from '../../../src/tx/build.ts';
import { app, decodeTx, SECTION_NAMES } from '../../support/standard.ts';

export const CHAIN_ID = 'exchange-test';
export const BALANCE = 10n ** 15n;

export const listing = (id = 0, { price = 1000n, insurance = 0n, ...params } = {}) => ({
  params: { ...USUAL_PARAMS, id, ticker: `M${id}-USD`, lotExponent: -4, ...params },
  price,
  insurance,
});

/** A SubAccount's key, and the messages that it takes to use it. */
export function traderOf(
  name: string,
  owner,
  { chainId = CHAIN_ID, crypto = CHEAP_CRYPTO, marketId = 0 } = {},
) {
  const key = simAccount(crypto, name);
  const address = addressOf('subaccount', key.publicKey);
  const manage = (type, amount?) =>
    subAccountMessage({ type, owner: owner.address, subAccount: address, amount });
  const create = createSubAccountMessage(
    chainId,
    { owner: owner.address, marketId, publicKey: key.publicKey },
    key.sign,
  );
  const order = (side, size: bigint, price: bigint, terms = {}) =>
    signOrder(
      chainId,
      { subAccount: address, side, size, price, goodTilLayer: 15, tif: 'gtl', clientId: 0, ...terms },
      key.sign,
    );
  return { ...key, address, owner, marketId, create, manage, order };
}

export const match = (taker, maker, size = taker.size) => ({ type: 'match', taker, maker, size });

export class World {
  readonly rows = new Map<string, Uint8Array>();
  readonly state = { get: (key: string) => this.rows.get(key) };
  readonly genesis: Genesis;
  readonly crypto: Crypto;
  readonly authority;
  readonly owner;
  readonly stranger;
  layer = 0;
  timeMs = 0;

  constructor(exchange = {}, crypto = CHEAP_CRYPTO, protocolVersion = 1) {
    this.crypto = crypto;
    const accounts = ['authority', 'owner', 'stranger'].map((name) => simAccount(crypto, name));
    [this.authority, this.owner, this.stranger] = accounts;
    this.genesis = {
      app,
      protocolVersion,
      chainId: CHAIN_ID,
      timeMs: 0,
      params: PRESETS.devnet,
      validators: [{ name: 'v0', key: '11'.repeat(32), operator: this.authority.address, weight: 1n }],
      balances: accounts.map(({ address }) => ({ address, amount: BALANCE })),
      authority: this.authority.address,
      modules: {
        exchange: { sampleSeconds: 60, tickSeconds: 3600, minVotes: 1, markets: [listing()], ...exchange },
      },
    };
    this.#apply(genesisState(this.genesis, hashGenesis(this.genesis)));
  }

  get ledger() {
    return new Ledger(this.state);
  }

  #apply(writes) {
    for (const [key, value] of writes) {
      if (value) this.rows.set(key, value);
      else this.rows.delete(key);
    }
  }

  /** Commits the next block. Its fees go to the authority. */
  run({ txs = [], afterMs = 1000, isEmptySet = false, verifiedOrders = [], ...sections } = {}) {
    const { genesis } = this;
    const genesisHash = hashGenesis(genesis);
    this.timeMs += afterMs;
    const block = sealBlock(
      { genesis, genesisHash },
      { layer: ++this.layer, parent: '', timeMs: this.timeMs, setId: '', parentAppHash: '' },
      {
        proposers: isEmptySet ? [] : [{ ...genesis.validators[0], eligibilities: 1 }],
        txs,
        beacon: undefined,
        sections: isEmptySet ? undefined : SECTION_NAMES.map((name) => sections[name] ?? []),
      },
    );
    const draft = new Draft(this.state);
    const rules = { genesis, genesisHash, verifier: this.crypto.verifier };
    const outcome = executeBlock(rules, draft, { ...block, verified: new Set(verifiedOrders) }, () => {});
    const changes = draft.changes();
    this.#apply(changes.map(({ key, after }) => [key, after]));
    return { ...outcome, changes };
  }

  tx(sender, ...messages) {
    const { nonce } = getAccount(this.state, sender.address);
    return decodeTx(signTx({ ...sender, chainId: CHAIN_ID, nonce, messages, fee: 1n }));
  }

  /** Runs one tx in a block of its own, and gives `codespace/code`, or `ok`. */
  send(sender, ...messages) {
    const [result] = this.run({ txs: [this.tx(sender, ...messages)] }).results;
    return result?.code ? `${result.codespace}/${result.code}` : 'ok';
  }

  /** Each operation's reason for failing, or `ok`. */
  operate(...operations) {
    const { events } = this.run({ operations });
    return events.slice(0, operations.length).map(({ attributes }) => attributes.reason ?? 'ok');
  }

  /** A funded SubAccount of `owner`, set up without passing a layer. */
  trader(name: string, amount: bigint, marketId = 0) {
    const trader = traderOf(name, this.owner, { crypto: this.crypto, marketId });
    const { layer, timeMs } = this;
    const outcome = this.send(
      this.owner,
      trader.create,
      ...(amount ? [trader.manage('allocate', amount)] : []),
    );
    if (outcome !== 'ok') throw new Error(`${name} was not created: ${outcome}`);
    Object.assign(this, { layer, timeMs });
    return trader;
  }

  position({ address }) {
    const { quote, size } = this.ledger.subAccount(address);
    return { quote, size };
  }

  balance({ address }) {
    return getAccount(this.state, address).balance;
  }
}
