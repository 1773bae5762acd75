import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { current, release } from './builds.ts';

const SCRIPT = join(current.root, 'test/system/compat/exchange-chain.mjs');

test("the release's trading replays to the same blocks, events and app hashes", async () => {
  const home = mkdtempSync(join(tmpdir(), 'leveret-compat-'));
  onTestFinished(() => rmSync(home, { recursive: true }));
  await release.cli('init', '--home', home);
  const run = release.node(SCRIPT, release.root, home, 1);
  expect(await run.ended, run.stderr).toBe(0);
  const { height, met } = JSON.parse(run.stdout);
  const events = ['match', 'liquidation', 'price', 'funding', 'shortfall', 'deleverage'];
  const failures = [
    'margin',
    'tif',
    'self_trade',
    'mismatch',
    'overfilled',
    'expired',
    'revoked',
    'not_liquidatable',
  ];
  expect(met).toEqual(expect.arrayContaining([...events, ...failures]));
  expect(JSON.parse(await current.cli('verify', '--json', '--home', home)).height).toBe(String(height));
});
