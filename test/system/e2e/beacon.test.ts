import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Sandbox, until } from './harness.ts';

/** Epochs of two seconds. test/bench/beacon-devnet.ts runs the preset's, on four nodes. */
function shortenEpochs(home: string) {
  const path = join(home, 'genesis.json');
  const genesis = JSON.parse(readFileSync(path, 'utf8'));
  genesis.params.layers_per_epoch = 8;
  const { beacon } = genesis.params;
  for (const key of Object.keys(beacon)) if (/duration|wait/.test(key)) beacon[key] = '100ms';
  beacon.rounds_number = 2;
  writeFileSync(path, JSON.stringify(genesis));
}

test('a node certifies a beacon, which the devnet prints and `query beacon` shows', async (context) => {
  const box = await Sandbox.open(1);
  context.onTestFinished(() => box.close());
  context.onTestFailed(() => console.error(box.transcript()));
  await box.init('--validators', 1, '--layer-duration', '250ms');
  shortenEpochs(box.home(0));
  const devnet = box.launch(box.devnetArgs);
  const [, epoch, value] = await until(
    'certified beacon',
    () => /^epoch (\d+) +beacon (\w{64}) +certified$/m.exec(devnet.stdout),
    60_000,
  );

  const query = (...args: unknown[]) => box.cli('query', 'beacon', ...args, '--node', box.url(0));
  const [known, first, future] = await Promise.all([query(epoch), query(0, '--json'), query(999)]);
  expect(known.stdout).toMatch(new RegExp(`^epoch +${epoch}\nvalue +${value}\nsource +certified\n$`));
  expect(JSON.parse(first.stdout)).toMatchObject({ epoch: '0', source: 'genesis' });
  expect(future).toMatchObject({ code: 1, stderr: expect.stringContaining('ErrBeaconNotCalculated') });
  devnet.signal('SIGINT');
  expect(await devnet.ended).toBe(0);
});
