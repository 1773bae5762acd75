// The validators of a live chain change. One chain lives through these tests, in order.

import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { accountKeyPath, endpointsOf } from '../../../host/cli/devnet/files.ts';
import { formatGenesis } from '../../../host/node/home/genesis.ts';
import { pathIn } from '../../../host/node/home/home.ts';
import { formatEndpoint } from '../../../net/endpoint.ts';
import { epochOf } from '../../../src/chain/params.ts';
import { readGenesis } from '../../support/standard.ts';
import { Sandbox, until } from '../e2e/harness.ts';

const FOUNDERS = [0, 1, 2, 3];
const [SEED, REMOVED, FIFTH, FRESH] = [0, 3, 4, 5];
const EPOCH = { layersPerEpoch: 10, layerDurationMs: 200 };

let net: Sandbox;
let founders: Record<string, string>[];

beforeAll(async () => {
  net = await Sandbox.open(6);
  await net.init();
  const genesis = readGenesis(net.home(0));
  const timings = Object.keys(genesis.params.beacon).filter((key) => key.endsWith('Ms'));
  const beacon = {
    ...genesis.params.beacon,
    ...Object.fromEntries(timings.map((key) => [key, 150])),
    roundsNumber: 2,
  };
  const text = formatGenesis({ ...genesis, params: { ...genesis.params, ...EPOCH, beacon } });
  founders = JSON.parse(text).validators;
  for (const node of FOUNDERS) {
    writeFileSync(pathIn(net.home(node), 'genesis'), text);
    const config = pathIn(net.home(node), 'config');
    writeFileSync(config, readFileSync(config, 'utf8').replace('discover = false', 'discover = true'));
  }
  net.start(...FOUNDERS);
  await net.reach(2, FOUNDERS).catch((error) => expect.fail(`${error}\n${net.transcript()}`));
});
beforeEach(({ onTestFailed }) => onTestFailed(() => console.error(net.transcript())));
afterAll(() => net.close());

async function json(...args: unknown[]) {
  const { code, stdout, stderr } = await net.cli(...args, '--json');
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  return JSON.parse(stdout);
}

/** Starts a new home that knows one seed, and waits until it has synced. Resolves to what `init` printed. */
async function join(node: number) {
  const { node_info, sync_info } = await net.rpc(SEED, 'status');
  const ports = Object.entries(endpointsOf(net.basePort, node));
  const flags = ports.flatMap(([name, endpoint]) => [`--${name}.listen`, formatEndpoint(endpoint)]);
  const made = await json('init', '--home', net.home(node), '--p2p.seeds', node_info.listen_addr, ...flags);
  copyFileSync(pathIn(net.home(SEED), 'genesis'), pathIn(net.home(node), 'genesis'));
  net.start(node);
  await net.reach(Number(sync_info.latest_block_height), [node]);
  return made;
}

const setValidator = (
  { name, consensus_key, operator }: Record<string, string>,
  weight: number,
  account = 0,
) => [
  ...['tx', 'set-validator', name, consensus_key, operator, '--weight', weight],
  ...['--from', accountKeyPath(net.dir, account), '--node', net.url(SEED)],
];

/** Resolves to the first layer in which the change should hold. */
async function change(validator: Record<string, string>, weight: number, warning = /^$/) {
  const { code, stdout, stderr } = await net.cli(...setValidator(validator, weight), '--json');
  expect({ code, stderr }).toEqual({ code: 0, stderr: expect.stringMatching(warning) });
  const { height } = JSON.parse(stdout);
  return (epochOf(EPOCH, Number(height)) + 2) * EPOCH.layersPerEpoch + 1;
}

async function weightsAt(node: number, height: number) {
  const { validators } = await net.rpc(node, 'validators', { height });
  return validators.map(({ voting_power }) => Number(voting_power)).sort();
}

test('a fifth validator joins from one seed, is added, and votes two epochs later', async () => {
  const { consensus_key } = await join(FIFTH);
  await until('every founder as a peer', async () => (await net.rpc(FIFTH, 'net_info')).n_peers === '4');
  const fifth = { name: 'fifth', consensus_key, operator: founders[0].operator };
  // With this weight, no layer is decided without its vote.
  const [from, stranger] = await Promise.all([
    change(fifth, 25, /40 of 65, which is no quorum; not heard: fifth/),
    net.cli(...setValidator(fifth, 99, 1)),
  ]);
  expect(stranger).toMatchObject({ code: 1, stderr: expect.stringContaining('authority') });
  await net.reach(from, [SEED, FIFTH]);
  expect(await weightsAt(SEED, from - 1)).toEqual([10, 10, 10, 10]);
  expect(await weightsAt(SEED, from)).toEqual([10, 10, 10, 10, 25]);
  const { address } = (await net.rpc(FIFTH, 'status')).validator_info;
  const { signatures } = (await net.rpc(SEED, 'commit', { height: from })).signed_header.commit;
  expect(signatures.map(({ validator_address }) => validator_address)).toContain(address);
});

test('one is removed and another reweighted, and a fresh node syncs across all the changes', async () => {
  const removedFrom = await change(founders[REMOVED], 0);
  await net.reach(await change(founders[1], 11), [SEED]);
  expect(await weightsAt(SEED, removedFrom - 1)).toEqual([10, 10, 10, 10, 25]);
  expect(await weightsAt(SEED, removedFrom)).toHaveLength(4);
  expect(await net.end('SIGTERM', REMOVED)).toEqual([0]);
  await join(FRESH);
  const height = (await net.height(SEED)) + 1;
  const nodes = [SEED, FIFTH, FRESH];
  await net.reach(height, nodes);
  const hashes = await Promise.all(
    nodes.map(async (node) => (await net.rpc(node, 'block', { height })).block_id.hash),
  );
  expect(new Set(hashes).size).toBe(1);
  const { validators } = await json('query', 'validators', '--node', net.url(FRESH));
  expect(Object.fromEntries(validators.map(({ name, weight }) => [name, weight]))).toEqual({
    node0: '10',
    node1: '11',
    node2: '10',
    fifth: '25',
  });
});
