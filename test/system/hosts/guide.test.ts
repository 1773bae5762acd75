// One chain, founded by the guide's own commands, lives through these tests in order.
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { PRESETS } from '../../../src/chain/params.ts';
import { commandsUnder } from '../../support/guide.ts';
import { type Run, until } from '../e2e/harness.ts';
import { type Host, Lan } from './lan.ts';

const LAYER_MS = PRESETS.production.layerDurationMs;
/** In place of the prompt. */
const SECRET = { LEVERET_PASSPHRASE: 'correct horse' };

const lan = new Lan();
const nodes: Run[] = [];
let founders: Host[];
let [alice, bob, carol, dave, erin]: Host[] = [];

beforeAll(async () => {
  [alice, bob, carol, dave, erin] = await lan.open(['alice', 'bob', 'carol', 'dave', 'erin']);
  founders = [alice, bob, carol, dave];
});
beforeEach(({ onTestFailed }) =>
  onTestFailed(() =>
    console.error(nodes.map(({ stdout, stderr }) => (stdout + stderr).slice(-3000)).join('\n---\n')),
  ),
);
afterAll(() => lan.close());

const heightOf = async (host: Host) => Number((await host.rpc('status')).sync_info.latest_block_height);
const highest = async (hosts: Host[]) => Math.max(...(await Promise.all(hosts.map(heightOf))));

/** A block's hash covers all before it, so one match is a match of the whole chain. */
async function expectOneChainAt(height: number, hosts: Host[]) {
  const hashes: string[] = [];
  for (const host of hosts) {
    // Each probe is a process, so they are kept few.
    const probe = async () =>
      (await sleep(150).then(() => host.rpc(`block?height=${height}`)))?.block_id.hash;
    hashes.push(await until(`layer ${height} on ${host.name}`, probe, 60_000));
  }
  expect(new Set(hashes).size).toBe(1);
}

const expectMoreLayers = async (count: number, hosts: Host[]) =>
  expectOneChainAt((await highest(hosts)) + count, hosts);

function partition(left: Host[], right: Host[]) {
  const from = (side: Host[]) => `ip saddr { ${side.map(({ address }) => address).join(', ')} }`;
  for (const host of left) host.drop(from(right));
  for (const host of right) host.drop(from(left));
}

function heal() {
  for (const host of founders) host.drop();
}

test('four founders make a chain', async () => {
  const [makeHome] = commandsUnder('1. Each founder makes a home');
  const [writeGenesis] = commandsUnder('2. One founder writes the genesis');
  const [check, start] = commandsUnder('3. Everyone checks it and starts');
  await Promise.all(founders.map((host) => host.run(makeHome)));
  for (const host of [bob, carol, dave]) host.send(`${host.name}.card`, alice);
  await alice.run(writeGenesis, { CHAIN: 'hosts-1', START: '5s', ...SECRET });
  for (const host of [bob, carol, dave])
    for (const file of ['genesis.json', 'peers.txt']) alice.send(file, host);
  const reports = await Promise.all(founders.map((host) => host.run(check)));
  expect(new Set(reports.map((report) => /^hash +([0-9a-f]{64})$/m.exec(report)[1])).size).toBe(1);
  expect(reports.map((report) => /is the validator (\w+)\n$/.exec(report)?.[1])).toEqual(
    founders.map(({ name }) => name),
  );
  nodes.push(...founders.map((host) => host.launch(start)));
  await expectOneChainAt(1, founders);
});

test('a 2–2 partition stops it, and healing resumes it', async () => {
  partition([alice, bob], [carol, dave]);
  // Votes that have arrived may yet decide the layer in hand.
  await sleep(LAYER_MS / 2);
  const height = await highest(founders);
  await sleep(3 * LAYER_MS);
  expect(await highest(founders)).toBe(height);
  heal();
  await expectOneChainAt(height + 2, founders);
});

test('a 3–1 partition stops only the one, who then catches up', async () => {
  partition([alice, bob, carol], [dave]);
  const height = (await highest(founders)) + 1;
  await expectOneChainAt(height + 2, [alice, bob, carol]);
  expect(await heightOf(dave)).toBeLessThanOrEqual(height);
  heal();
  await expectMoreLayers(1, founders);
});

test('it runs, and takes a transfer, while 5% of packets are lost', async () => {
  for (const host of founders) host.drop('numgen random mod 100 < 5');
  const [, , lookAndSend] = commandsUnder('3. Everyone checks it and starts');
  const [output] = await Promise.all([alice.run(lookAndSend, SECRET), expectMoreLayers(5, founders)]);
  expect(output).toMatch(/^peers +3$.*^dave +10 .*^tx \w{64} is in layer \d+$/ms);
  for (const host of founders) expect(host.droppedPackets()).toBeGreaterThan(0);
  heal();
});

test('a fifth host finds them all from one seed, syncs, and is named a validator', async () => {
  const [makeHome, start] = commandsUnder('Join a running chain');
  const [makeCard, setValidator] = commandsUnder('Change the validators');
  alice.send('genesis.json', erin);
  await erin.run(makeHome, { SEED: (await bob.rpc('status')).node_info.listen_addr });
  nodes.push(erin.launch(start));
  await erin.run(makeCard);
  erin.send('new.card', alice);
  const [, layer] = /is in layer (\d+)/.exec(await alice.run(setValidator, SECRET));
  await expectOneChainAt(Number(layer), [...founders, erin]);
  await until('four peers', async () => (await erin.rpc('net_info')).n_peers === '4');
});

test('nobody has signed twice, and SIGTERM ends each with 0', async () => {
  for (const host of founders) expect(await host.rpc('evidence')).toEqual({ evidence: [] });
  for (const node of nodes) node.signal('SIGTERM');
  expect(await Promise.all(nodes.map(({ ended }) => ended))).toEqual([0, 0, 0, 0, 0]);
});
