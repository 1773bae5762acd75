// A node joins a pruned chain, by the network and by a file. One chain lives through these tests, in order.

import { copyFileSync, existsSync, readFileSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeEach, expect, test } from 'vitest';
import { accountKeyPath } from '../../../host/cli/devnet/files.ts';
import { pathIn } from '../../../host/node/home/home.ts';
import { encodeAddress } from '../../../src/crypto/address.ts';
import { until } from '../e2e/harness.ts';
import { BALANCES, openOffering, SERVER } from '../join/offering.ts';

const [JOINER, RESTORED] = [1, 2];

const { net, trust, json, newHome, lowestOf, prunePast, startWith } = await openOffering(2);
beforeEach(({ onTestFailed }) => onTestFailed(() => console.error(net.transcript())));
afterAll(() => net.close());

test('start --trust joins across a kill, and the node becomes a validator that the chain needs', async () => {
  const made = await newHome(JOINER);
  const tooOld = startWith(JOINER, '--trust-period', '1s');
  expect(await tooOld.ended).toBe(1);
  expect(tooOld.stderr).toContain('the trusted block is too old');

  await prunePast(Number.parseInt(trust, 10) + 1);
  net.nodes[JOINER] = startWith(JOINER);
  const health = async () => (await fetch(`${net.url(JOINER, 'monitor')}/healthz`)).text();
  await until('a part of the snapshot', async () => /: [1-9]\d?% downloaded/.test(await health()));
  await net.end('SIGKILL', JOINER);
  net.nodes[JOINER] = startWith(JOINER);
  await net.reach(await net.height(SERVER), [JOINER], 60_000);
  expect(net.nodes[JOINER].stdout + net.nodes[JOINER].stderr).toMatch(
    /"percent":[1-9]\d?,"msg":"resuming the download/,
  );
  expect(await lowestOf(JOINER)).toBeGreaterThan(20);

  const [founder] = JSON.parse(readFileSync(pathIn(net.home(SERVER), 'genesis'), 'utf8')).validators;
  await until('the journal', async () => !(await health()).includes('journal is missing'));
  await json(
    ...['tx', 'set-validator', 'joiner', made.consensus_key, founder.operator, '--weight', founder.weight],
    ...['--from', accountKeyPath(net.dir, 0), '--node', net.url(SERVER)],
  );
  await until(
    'its weight',
    async () => (await net.rpc(JOINER, 'status')).validator_info.voting_power !== '0',
  );
  await net.reach((await net.height(SERVER)) + 3, [SERVER, JOINER]);
});

test('query balance --trust verifies from a pruned block, and refuses another', async () => {
  const ask = [
    'query',
    'balance',
    encodeAddress('account', BALANCES[5].address),
    '--node',
    net.url(SERVER),
    '--trust',
  ];
  expect(await json(...ask, trust)).toMatchObject({ amount: '7' });
  const { code, stderr } = await net.cli(...ask, `${trust.split(':')[0]}:${'0'.repeat(64)}`);
  expect([code, stderr]).toEqual([1, expect.stringContaining('and not the trusted one')]);
});

test('a snapshot is exported beside a running node, and imported whole or not at all', async () => {
  const [file, cut] = ['snapshot', 'cut'].map((name) => join(net.dir, name));
  await newHome(RESTORED);
  const exported = await json('snapshot', 'export', file, '--home', net.home(JOINER));
  copyFileSync(file, cut);
  truncateSync(cut, 100_000);
  const importing = ['snapshot', 'import', '--home', net.home(RESTORED)];
  expect(await net.cli(...importing, cut)).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('cut short'),
  });
  expect(await json(...importing, file, '--trust', exported.trust)).toEqual(exported);
  expect(await net.cli(...importing, file)).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('holds a chain'),
  });
  net.start(RESTORED);
  await until('later layers', async () => (await net.height(RESTORED)) > Number(exported.height) + 3);

  await net.end('SIGTERM', JOINER, RESTORED);
  await Promise.all([JOINER, RESTORED].map((node) => json('verify', '--home', net.home(node))));
  await json('snapshot', 'export', `${file}2`, '--home', net.home(RESTORED));
  expect(existsSync(`${file}2`)).toBe(true);
});
