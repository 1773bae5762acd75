// The users of the application's modules: a module's own traders, and senders of its sample messages.
import type { NodeHandle } from '../../actors/node/handle.ts';
import type { Application } from '../../src/app/application.ts';
import { rowsOf } from '../../src/app/context.ts';
import { MAX_QUERY_GAS } from '../../src/app/gas.ts';
import type { SimAccount, SimClient, Simulation } from '../../src/app/hosting.ts';
import type { MessageType, Module } from '../../src/app/module.ts';
import { type Hex, sha256Hex } from '../../src/bytes.ts';
import type { BlockRecord, Chain } from '../../src/chain/chain.ts';
import { type Genesis, sectionOf } from '../../src/chain/genesis.ts';
import { encodeAddress } from '../../src/crypto/address.ts';
import { invariant } from '../../src/errors.ts';
import { type EncodedMessage, signTx } from '../../src/tx/build.ts';
import { MAX_MESSAGES } from '../../src/tx/decode.ts';
import type { Checker } from './checks/checker.ts';
import { type Cluster, simAccount } from './cluster.ts';
import type { Scenario } from './scenario.ts';
import type { SimNode } from './sim-node.ts';

const ACCOUNTS_EACH = 4;
const SAMPLES_PER_LAYER = 4;

const sampledIn = (app: Application): MessageType[] =>
  [...app.messages.values()].flatMap(({ item }) => (item.sample ? [item] : []));

type Trade = Scenario['trade'];

/** A module without hostile users keeps its ordinary ones. */
const usersOf = ({ simulation }: Module, trade: Trade): Simulation | undefined =>
  (trade === 'hostile' && simulation?.hostile) || simulation;

const tradingIn = (app: Application, trade: Trade): Module[] =>
  app.modules.filter((module) => trade && usersOf(module, trade)?.trade);

/** How many funded accounts the users need. */
export const userAccounts = (app: Application, trade: Trade): number =>
  ACCOUNTS_EACH * (tradingIn(app, trade).length + Math.min(1, sampledIn(app).length));

/** Gives each module its section of genesis for a scenario with `trade`. */
export const withTrade = (genesis: Genesis, trade: Trade = true): Genesis => ({
  ...genesis,
  modules: Object.fromEntries(
    genesis.app.modules.flatMap((module) => {
      const section = usersOf(module, trade)?.genesis;
      return section ? [[module.name, section]] : [];
    }),
  ),
});

/** Gives the last tx's id. An account that has a tx on its way sends nothing. */
export function sendTx(
  { chain, mempool }: NodeHandle,
  account: SimAccount,
  all: readonly EncodedMessage[],
  gas?: number,
): Hex | undefined {
  let nonce = chain.account(account.address)?.nonce;
  if (nonce === undefined || nonce !== mempool.projection(account.address)?.nonce) return undefined;
  let id: Hex | undefined;
  for (let from = 0; from < all.length; from += MAX_MESSAGES, nonce++) {
    const messages = all.slice(from, from + MAX_MESSAGES);
    const raw = signTx({ ...account, chainId: chain.genesis.chainId, nonce, messages, ...(gas && { gas }) });
    void mempool.submit(raw);
    id = sha256Hex(raw);
  }
  return id;
}

const clientOf = (node: NodeHandle, module: Module): SimClient => ({
  chainId: node.chain.genesis.chainId,
  state: rowsOf(module, node.chain.state),
  head: () => node.chain.head,
  service: node.services.get(module.name),
  send: (account, messages) => void sendTx(node, account, messages),
});

/** The users act for as long as the clock runs. The function given names each sample that a chain has run. */
export function startUsers(
  cluster: Cluster,
  trade: Trade,
  funded: readonly SimAccount[],
  checker: Pick<Checker, 'honest' | 'fail'> = {
    honest: cluster.nodes,
    fail: (_, detail) => invariant(false, detail),
  },
): (chain: Chain) => string[] {
  const { clock, crypto, genesis, nodes } = cluster;
  const { app, params } = genesis;
  const accounts = [...funded];
  for (const module of tradingIn(app, trade)) {
    const random = cluster.rng.fork('trading');
    usersOf(module, trade)?.trade?.({
      ...{ clock, params, random },
      genesis: sectionOf(genesis, module),
      accounts: accounts.splice(0, ACCOUNTS_EACH),
      key: (name) => simAccount(crypto, name),
      anyNode() {
        const { handle } = random.pick(nodes);
        return handle && clientOf(handle, module);
      },
      onBlock(observer) {
        let heard = 0;
        const committed = ({ handle }: SimNode, { layer, events }: BlockRecord): void => {
          if (!handle || layer <= heard) return;
          heard = layer;
          observer(clientOf(handle, module), events);
        };
        for (const node of checker.honest) node.observers.push({ committed });
      },
      fail: (check, detail) => checker.fail(check, detail),
    });
  }

  const [types, senders, random] = [
    sampledIn(app),
    accounts.slice(0, ACCOUNTS_EACH),
    cluster.rng.fork('samples'),
  ];
  const sent = new Map<Hex, string>();
  function sendSample(): void {
    const [{ handle }, sender, type] = [random.pick(nodes), random.pick(senders), random.pick(types)];
    const message = type.sample?.(encodeAddress('account', sender.address), random);
    const id =
      handle && message && sendTx(handle, sender, [message], Math.min(MAX_QUERY_GAS, params.blockGasLimit));
    if (id) sent.set(id, type.typeUrl.split('.').at(-1) ?? '');
    clock.setTimeout(sendSample, Math.ceil(params.layerDurationMs / SAMPLES_PER_LAYER));
  }
  if (types.length > 0) sendSample();
  return (chain) =>
    [...sent].flatMap(([id, name]) => {
      const result = chain.history.tx(id)?.result;
      return result ? [result.code === 0 ? name : `failed ${name}`] : [];
    });
}
