// Follows docs/staking.md on real processes. Alice and Bob found a chain, and Erin is a stranger to it.
import { cpSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  QueryClient,
  setupDistributionExtension,
  setupSlashingExtension,
  setupStakingExtension,
} from '@cosmjs/stargate';
import { connectComet } from '@cosmjs/tendermint-rpc';
import { expect, onTestFailed, onTestFinished, test } from 'vitest';
import { endpointsOf } from '../../../host/cli/devnet/files.ts';
import { commandsUnder } from '../../support/guide.ts';
import { ROOT, Sandbox, until } from '../e2e/harness.ts';

const [ALICE, BOB, ERIN, TWIN] = [0, 1, 2, 3];
const NAMES = ['alice', 'bob', 'erin', 'erin'];
const SPHX = 1_000_000;
const WAIT_MS = 90_000;
const staking = (heading: string) => commandsUnder(heading, 'staking');

/** Epochs of 2.4 s, in which nothing unbonds before the test ends. */
function hasten(path: string) {
  const genesis = JSON.parse(readFileSync(path, 'utf8'));
  const { params } = genesis;
  Object.assign(params, {
    layers_per_epoch: 8,
    layer_duration: '300ms',
    wakeup_delta: '200ms',
    pull_interval: '300ms',
  });
  for (const key of Object.keys(params.beacon)) if (/duration|wait/.test(key)) params.beacon[key] = '200ms';
  params.beacon.rounds_number = 1;
  genesis.staking.absent_epochs = 2;
  writeFileSync(path, JSON.stringify(genesis));
}

test('a stranger stakes, votes and earns; is jailed and returns; and is slashed for running twice', async () => {
  const box = await Sandbox.open(4);
  onTestFinished(() => box.close());
  onTestFailed(() => console.error(box.transcript()));
  const dirOf = (node: number) => join(box.dir, `host${node}`);
  const shell = (node: number, script: string) => {
    const listening = Object.entries(endpointsOf(box.basePort, node)).map(
      ([name, { port }]) => `LEVERET_${name.toUpperCase()}_LISTEN=127.0.0.1:${port}`,
    );
    const variables = [
      `HOME=${dirOf(node)}`,
      `NAME=${NAMES[node]}`,
      `LEVERET_NODE=${box.url(node)}`,
      ...listening,
    ];
    // A node takes the shell's place, so that it hears the test's signals.
    const command = `leveret() { [ $1 = start ] && exec node ${ROOT}dist/host/cli/main.js "$@"; node ${ROOT}dist/host/cli/main.js "$@"; }`;
    // The guide's port stands for this node's.
    const local = script.replaceAll('$HOST:26656', '$LEVERET_P2P_LISTEN');
    mkdirSync(dirOf(node), { recursive: true });
    return box.spawn('bash', ['-ec', `export ${variables.join(' ')}; cd; ${command}\n${local}`]);
  };
  const run = async (node: number, script: string) => {
    const ran = shell(node, script);
    expect(await ran.ended, ran.stderr).toBe(0);
    return ran.stdout;
  };
  const copy = (file: string, from: number, to: number) =>
    cpSync(join(dirOf(from), file), join(dirOf(to), file), { recursive: true });

  const [makeHome] = commandsUnder('1. Each founder makes a home');
  const [check, start] = commandsUnder('3. Everyone checks it and starts');
  await Promise.all([ALICE, BOB].map((node) => run(node, makeHome)));
  copy('bob.card', BOB, ALICE);
  await run(ALICE, `CHAIN=staked-1 START=0s\n${staking('Found a staked chain')[0]}`);
  hasten(join(dirOf(ALICE), 'genesis.json'));
  for (const file of ['genesis.json', 'peers.txt']) copy(file, ALICE, BOB);
  for (const node of [ALICE, BOB]) box.nodes[node] = shell(node, check + start);

  const [joinChain, follow] = commandsUnder('Join a running chain');
  const [makeKey, create] = staking('Become a validator');
  const [seed] = readFileSync(join(dirOf(ALICE), 'peers.txt'), 'utf8').split('\n');
  copy('genesis.json', ALICE, ERIN);
  const erin = (await run(ERIN, `SEED=${seed}\n${joinChain}${makeKey}`)).trim().split('\n').at(-1);
  await box.reach(2, [ALICE], WAIT_MS);
  box.nodes[ERIN] = shell(ERIN, follow);
  await run(ALICE, `leveret tx send ${erin} 21000sphx --from operator`);
  await box.reach(await box.height(ALICE), [ERIN], WAIT_MS);
  expect(await run(ERIN, `STAKE=20000sphx\n${create}`)).toMatch(
    /erin +sphxvaloper1\w+ +20000000000usphx +5%/,
  );
  await run(ALICE, `leveret tx staking delegate ${erin} 10000sphx --from operator`);

  const clientOf = async (node: number) =>
    QueryClient.withExtensions(
      await connectComet(box.url(node)),
      setupStakingExtension,
      setupDistributionExtension,
      setupSlashingExtension,
    );
  const query = await clientOf(ALICE);
  const validator = async () => (await query.staking.validator(erin)).validator;
  const seat = async () =>
    (await box.rpc(ALICE, 'consensus_state')).validators.find(({ name }) => name === 'erin');
  const votes = () =>
    until(
      "Erin's vote",
      async () => (await seat())?.heard && (await seat()).weight === String(30_000 * SPHX),
      WAIT_MS,
    );
  await votes();
  await until(
    "Erin's commission",
    async () => {
      await run(BOB, 'leveret tx send operator 1usphx --fee 80sphx --from operator');
      return (
        (await query.distribution.validatorCommission(erin)).commission.commission[0]?.amount.length > 23
      );
    },
    WAIT_MS,
  );
  const balance = async () =>
    Number(JSON.parse(await run(ERIN, 'leveret query account operator --json')).balance);
  const before = await balance();
  expect(await run(ERIN, staking('Collect rewards')[0])).toMatch(
    /20000000000usphx +staked, with [1-9]\d+usphx of rewards/,
  );
  expect(await balance()).toBeGreaterThan(before);

  expect(await box.end('SIGTERM', ERIN)).toEqual([0]);
  await until("Erin's jailing", async () => (await validator()).jailed && !(await seat()), WAIT_MS);
  expect((await validator()).tokens).toBe(String(30_000 * SPHX));
  copy('.leveret', ERIN, TWIN);
  box.nodes[ERIN] = shell(ERIN, follow);
  await box.reach(await box.height(ALICE), [ERIN], WAIT_MS);
  await until('the warning', () => box.nodes[ERIN].stdout.includes('this validator is jailed'));
  await run(ERIN, staking('Return from jail')[0]);
  // The twin needs a peer id of its own.
  rmSync(join(dirOf(TWIN), '.leveret/keys/node.json'));
  const preload = `export NODE_OPTIONS=--import=${ROOT}test/system/staking/unguarded.mjs LEVERET_P2P_ANNOUNCE=$LEVERET_P2P_LISTEN`;
  const copied = shell(TWIN, `leveret keys add node --kind consensus\n${follow}`);
  expect([await copied.ended, copied.stderr]).toEqual([2, expect.stringContaining('journal is a copy')]);
  rmSync(join(dirOf(TWIN), '.leveret/journal/ORIGIN'));
  box.nodes[TWIN] = shell(TWIN, `${preload}\n${follow}`);
  await votes();
  await box.reach(await box.height(ALICE), [TWIN], WAIT_MS);
  expect((await validator()).jailed).toBe(false);

  await run(ALICE, `leveret tx staking undelegate ${erin} 4000sphx --from operator`);
  box.nodes[TWIN].signal('SIGUSR2');
  await until("Erin's slash", async () => (await validator()).tokens === String(24_700 * SPHX), WAIT_MS);
  const height = (await box.height(ALICE)) + 1;
  await box.reach(height, [ALICE, BOB, TWIN], WAIT_MS);
  const hashes = new Set();
  for (const node of [ALICE, BOB, TWIN]) {
    const { staking: read, slashing } = await clientOf(node);
    const { delegationResponses } = await read.validatorDelegations(erin);
    expect(delegationResponses.map(({ balance }) => balance.amount / SPHX).sort()).toEqual([19_000, 5700]);
    const [{ entries }] = (await read.validatorUnbondingDelegations(erin)).unbondingResponses;
    expect(entries.map((entry) => [entry.initialBalance / SPHX, entry.balance / SPHX])).toEqual([
      [4000, 3800],
    ]);
    expect((await slashing.signingInfos()).info.map(({ tombstoned }) => tombstoned).sort()).toEqual([
      false,
      false,
      true,
    ]);
    hashes.add((await box.rpc(node, 'block', { height })).block_id.hash);
  }
  expect(hashes.size).toBe(1);
  const refused = shell(TWIN, staking('Return from jail')[0]);
  expect([await refused.ended, refused.stderr]).toEqual([
    1,
    expect.stringContaining('signed twice, and cannot return'),
  ]);
});
