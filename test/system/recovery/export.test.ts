// Follows "A lost quorum" in docs/recovery.md, on a devnet of two validators that trades and then loses one.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFailed, onTestFinished, test } from 'vitest';
import { readManifest } from '../../../host/cli/devnet/files.ts';
import { commandsUnder } from '../../support/guide.ts';
import { Sandbox, until } from '../e2e/harness.ts';

test('an exported chain goes on without the lost validator, with every balance and position', async () => {
  const box = await Sandbox.open(2);
  onTestFinished(() => box.close());
  onTestFailed(() => console.error(box.transcript()));
  const devnet = box.launch([
    ...box.devnetArgs,
    '--validators',
    2,
    '--layer-duration',
    '500ms',
    '--load',
    5,
    '--trade',
  ]);
  onTestFinished(async () => {
    devnet.signal('SIGTERM');
    await devnet.ended;
  });
  const stop = async (node) => {
    process.kill(Number(new RegExp(`node${node} .* pid (\\d+)`).exec(devnet.stdout)[1]), 'SIGTERM');
    await until(`the end of node ${node}`, () => devnet.stdout.includes(`node${node} stopped`));
  };
  const history = async () => {
    const heights = Array.from({ length: await box.height(0) }, (_, i) => i + 1);
    return JSON.stringify(
      await Promise.all(heights.map((height) => box.rpc(0, 'block_results', { height }))),
    );
  };
  await until(
    'a fill',
    async () => devnet.stdout.includes('tx send') && (await history()).includes('"match"'),
  );
  await stop(1);
  await sleep(1000);

  const told = await history();
  const { accounts } = readManifest(box.dir);
  const addresses = [...new Set([...told.match(/sphx1\w{38,}/g), ...accounts.map(({ address }) => address)])];
  const holdings = async () => ({
    accounts: await Promise.all(
      addresses.map(async (address) => {
        const { balance, sequence } = await box.rpc(0, 'account', { address });
        return { address, balance, sequence };
      }),
    ),
    positions: await Promise.all(
      [...new Set(told.match(/sphxcopro1\w+/g))].map(async (address) => {
        const { owner, market_id, quote, size } = await box.rpc(0, 'subaccount', { address });
        return { owner, market_id, quote, size };
      }),
    ),
  });
  const before = await holdings();
  expect(before.positions.filter(({ size }) => Number(size)).length).toBeGreaterThan(1);
  devnet.signal('SIGTERM');
  await devnet.ended;

  const home = join(box.dir, 'next');
  const values = { OLD: box.home(0), NEW: home, CHAIN: 'next-1', LOST: 'node1', TIME: '0s' };
  const script = [
    `leveret() { "${process.execPath}" dist/host/cli/main.js "$@"; }`,
    ...Object.entries(values).map(([name, value]) => `${name}=${value}`),
    ...commandsUnder('A lost quorum', 'recovery'),
  ];
  const steps = box.spawn('sh', ['-ec', script.join('\n')]);
  expect(await steps.ended, steps.stderr).toBe(0);
  expect(steps.stdout).toMatch(/this node +is the validator node0/);
  expect(JSON.parse(readFileSync(join(home, 'genesis.json'), 'utf8')).validators).toHaveLength(1);

  box.launch(['start', '--home', home]);
  await box.reach(2, [0]);
  expect(await holdings()).toEqual(before);
  const from = join(box.dir, 'accounts', '0.json');
  const sent = await box.cli(
    'tx',
    'send',
    accounts[1].address,
    '1sphx',
    '--from',
    from,
    '--node',
    box.url(0),
  );
  expect(sent.code, sent.stderr).toBe(0);
});
