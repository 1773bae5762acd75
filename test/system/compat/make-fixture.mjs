// Writes test/vectors/c15e3fd-chain.json.br with the release's own code. Its argument is the folder of that build.
// Four validators trade and signal protocol-2, and are cut apart once they have committed the last layer before it.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { brotliCompressSync } from 'node:zlib';

const load = (path) => import(pathToFileURL(join(process.argv[2], 'dist', `${path}.js`)).href);
const { Cluster, simAccount } = await load('host/sim/cluster');
const { REAL_CRYPTO } = await load('host/sim/crypto');
const { startTrading, withMarkets } = await load('host/sim/exchange');
const { formatGenesis } = await load('host/home/genesis');
const { sha256Hex, utf8 } = await load('src/bytes');
const { PRESETS } = await load('src/chain/params');
const { sendMessage, signTx } = await load('src/tx/build');

const LAST_LAYER = 8;
const operators = [0, 1, 2, 3].map((i) => simAccount(REAL_CRYPTO, `operator/v${i}`));
const beacon = Object.fromEntries(
  Object.entries(PRESETS.devnet.beacon).map(([key, value]) => [key, key.endsWith('Ms') ? 100 : value]),
);
const cluster = new Cluster({
  realCrypto: true,
  accounts: 8,
  params: { layersPerEpoch: 4, beacon: { ...beacon, roundsNumber: 1 } },
  amend: (plain, accounts) => ({
    ...withMarkets(plain, accounts),
    validators: plain.validators.map((each, i) => ({ ...each, operator: operators[i].address })),
    balances: [...plain.balances, ...operators.map(({ address }) => ({ address, amount: 10n ** 9n }))],
  }),
});
await cluster.start();
startTrading(cluster);
await cluster.reach(1, 10_000);

const to = sha256Hex(utf8('leveret/upgrades')).slice(0, 40);
for (const [sender, nonce, memo] of [
  ...operators.map((operator) => [operator, 0, 'signal protocol-2']),
  [operators[3], 1, 'withdraw protocol-2'],
  [operators[3], 2, 'signal something-else'],
  [cluster.accounts[0], 0, 'signal by-a-stranger'],
]) {
  const messages = [sendMessage(sender.address, to, 1n)];
  const { chainId } = cluster.genesis;
  void cluster.nodes[0].handle.mempool.submit(signTx({ ...sender, chainId, nonce, messages, memo }));
}
await cluster.reach(LAST_LAYER, 20_000);
cluster.hub.cuts.add(() => true);
await cluster.clock.advance(2000);

async function rowsOf(disk) {
  const rows = {};
  for await (const [key, value] of disk.open(cluster.clock, () => true).scan('', '\x7f'))
    rows[key] = Buffer.from(value).toString('base64');
  return rows;
}

const fixture = {
  genesis: formatGenesis(cluster.genesis),
  nowMs: cluster.clock.now(),
  head: cluster.nodes[0].handle.chain.head,
  data: await rowsOf(cluster.nodes[0].data),
  journals: await Promise.all(cluster.nodes.map(({ journal }) => rowsOf(journal))),
};
const path = new URL('../../vectors/c15e3fd-chain.json.br', import.meta.url);
writeFileSync(path, brotliCompressSync(JSON.stringify(fixture)));
