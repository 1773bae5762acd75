// One validator that prunes and offers snapshots, and the homes of the nodes that join it.
import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { expect } from 'vitest';
import { endpointsOf } from '../../../host/cli/devnet/files.ts';
import { formatGenesis } from '../../../host/node/home/genesis.ts';
import { pathIn } from '../../../host/node/home/home.ts';
import { formatEndpoint } from '../../../net/endpoint.ts';
import { readGenesis } from '../../support/standard.ts';
import { PARAMS } from '../../upgrades/world.ts';
import { Sandbox, until } from '../e2e/harness.ts';

export const SERVER = 0;
/** Enough for the download to be caught halfway, and for genesis to take several parts. */
export const BALANCES = Array.from({ length: 20_000 }, (_, i) => ({
  address: String(i).padStart(40, '0'),
  amount: 7n,
}));

/** Starts the validator. `trust` is one of its first blocks. */
export async function openOffering(protocol: number) {
  const net = await Sandbox.open(3);

  function setKey(key, value, node = SERVER) {
    const path = pathIn(net.home(node), 'config');
    const line = new RegExp(`^${key} = .*`, 'm');
    writeFileSync(path, readFileSync(path, 'utf8').replace(line, `${key} = ${value}`));
  }

  async function json(...args: unknown[]) {
    const { code, stdout, stderr } = await net.cli(...args, '--json');
    expect(code, stderr).toBe(0);
    return JSON.parse(stdout);
  }

  async function newHome(node: number, peers = [SERVER]) {
    const statuses = await Promise.all(peers.map((peer) => net.rpc(peer, 'status')));
    const addresses = statuses.map(({ node_info }) => node_info.listen_addr).join();
    const ports = Object.entries(endpointsOf(net.basePort, node));
    const flags = ports.flatMap(([name, endpoint]) => [`--${name}.listen`, formatEndpoint(endpoint)]);
    const made = await json('init', '--home', net.home(node), '--p2p.peers', addresses, ...flags);
    copyFileSync(pathIn(net.home(SERVER), 'genesis'), pathIn(net.home(node), 'genesis'));
    return made;
  }

  const lowestOf = async (node) => Number((await net.rpc(node, 'status')).sync_info.earliest_block_height);

  const trustOf = async (node) =>
    /^trust +(\S+)$/m.exec((await net.cli('status', '--home', net.home(node))).stdout)[1];

  /** It then prunes no further, so that a slow machine cannot lose the race against that. */
  async function prunePast(layer: number) {
    await until('pruning', async () => (await lowestOf(SERVER)) > layer, 120_000);
    await net.end('SIGTERM', SERVER);
    setKey('keep_layers', 0);
    net.start(SERVER);
    await net.reach(1, [SERVER]);
  }

  try {
    await net.init('--validators', 1, '--protocol', protocol);
    const genesis = readGenesis(net.home(SERVER));
    const params = { ...PARAMS, layersPerEpoch: 10, layerDurationMs: 150, clockDriftMs: 500 };
    const balances = [...genesis.balances, ...BALANCES];
    writeFileSync(pathIn(net.home(SERVER), 'genesis'), formatGenesis({ ...genesis, params, balances }));
    setKey('keep_layers', 20);
    setKey('snapshot_layers', 10);
    net.start(SERVER);
    await net.reach(3, [SERVER], 90_000);
    const trust = await trustOf(SERVER);
    const startWith = (node, ...flags) =>
      net.launch(['start', '--home', net.home(node), '--trust', trust, ...flags]);
    return { net, trust, json, newHome, lowestOf, prunePast, setKey, startWith, trustOf };
  } catch (error) {
    await net.close();
    throw error;
  }
}
