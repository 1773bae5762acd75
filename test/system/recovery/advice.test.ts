// A lone validator and a follower lose files, and each refusal's advice is followed. The tests run in order.
import { cpSync, readdirSync, rmSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { recordHalt } from '../../../host/node/home/halt.ts';
import { DIVERGED, LIVE_ORIGINAL } from '../../../machines/node/halts.ts';
import { Sandbox, until } from '../e2e/harness.ts';

let net: Sandbox;
const at = (part: string, node = 0) => join(net.home(node), part);
const logOf = (dir: string) =>
  join(
    dir,
    readdirSync(dir).find((name) => name.endsWith('.log')),
  );
const cli = (...args: unknown[]) => net.cli(...args, '--home', net.home(0));
const peerFlag = async (node: number) => [
  '--p2p.peers',
  (await net.rpc(node, 'status')).node_info.listen_addr,
];
const hashAt = async (height: number, node = 0) => (await net.rpc(node, 'block', { height })).block_id.hash;
const refusal = (code: number, pattern: RegExp) => ({ code, stderr: expect.stringMatching(pattern) });

function replace(to: string, from: string) {
  rmSync(to, { recursive: true, force: true });
  cpSync(from, to, { recursive: true });
}

/** The last block that was seen to be final. */
let last: { height: number; hash: string } | undefined;

/** The validator goes on from its last block, and is stopped again. */
async function expectToGoOn(flags: string[] = [], meanwhile = async () => {}) {
  net.nodes[0] = net.launch(['start', '--home', net.home(0), ...flags]);
  await net.reach((last?.height ?? 0) + 5, [0]);
  if (last) expect(await hashAt(last.height)).toBe(last.hash);
  await meanwhile();
  const height = await net.height(0);
  last = { height, hash: await hashAt(height) };
  expect(await net.end('SIGTERM', 0)).toEqual([0]);
}

beforeAll(async () => {
  net = await Sandbox.open(2);
  await net.init('--validators', 1, '--layer-duration', '100ms');
  await expectToGoOn();
  replace(join(net.dir, 'old'), at('data'));
  await expectToGoOn();
});
beforeEach(({ onTestFailed }) => onTestFailed(() => console.error(net.transcript())));
afterAll(() => net.close());

test('data/ without its log is refused, as is a backup that lacks final layers, and a whole one works', async () => {
  replace(join(net.dir, 'whole'), at('data'));
  rmSync(logOf(at('data')));
  for (const command of ['verify', 'start'])
    expect(await cli(command)).toMatchObject(
      refusal(1, /data is damaged: its file \d+\.log is missing.*backup/),
    );
  replace(at('data'), join(net.dir, 'old'));
  for (const command of ['verify', 'start'])
    expect(await cli(command)).toMatchObject(
      refusal(1, /the journal shows that layer \d+ .* Restore a copy/),
    );
  replace(at('data'), join(net.dir, 'whole'));
  await expectToGoOn();
});

test('an emptied journal is refused; it is deleted, and made anew', async () => {
  truncateSync(logOf(at('journal')));
  expect(await cli('start')).toMatchObject(refusal(1, /journal is damaged: .* cut short.* delete it/));
  rmSync(at('journal'), { recursive: true });
  expect(await cli('start')).toMatchObject(refusal(2, /init --new-journal/));
  expect(await cli('init', '--new-journal')).toMatchObject({ code: 0 });
  await expectToGoOn();
});

test('a halt lasts until its file is deleted or, for a divergence, until a rollback', async () => {
  recordHalt(net.home(0), LIVE_ORIGINAL, Date.now());
  const refused = await cli('start');
  expect(refused).toMatchObject(refusal(2, /a second copy/));
  rmSync(/delete (\S+)\n/.exec(refused.stderr)[1]);
  recordHalt(net.home(0), DIVERGED, Date.now());
  expect(await cli('rollback', '--layers', 4)).toMatchObject({ code: 0 });
  await expectToGoOn();
});

test('a follower without its log is reset and syncs, and a validator gets lost layers back from it', async () => {
  await net.addFollower(1);
  await expectToGoOn([], async () => {
    const follow = async () => {
      net.nodes[1] = net.launch(['start', '--home', net.home(1), ...(await peerFlag(0))]);
      await net.reach((await net.height(0)) + 1, [1]);
    };
    await follow();
    await net.end('SIGKILL', 1);
    rmSync(logOf(at('data', 1)));
    expect(await net.cli('start', '--home', net.home(1))).toMatchObject(refusal(1, /leveret reset/));
    expect(await net.cli('reset', '--home', net.home(1))).toMatchObject({ code: 0 });
    await follow();
    await net.end('SIGTERM', 1);
  });
  // A follower may miss the last layers of a validator that stops, and this one must hold them all.
  replace(at('data', 1), at('data'));
  net.start(1);
  const follower = await until('follower', () => peerFlag(1));
  replace(at('data'), join(net.dir, 'old'));
  expect(await cli('start')).toMatchObject(refusal(1, /p2p\.peers/));
  expect(await cli('reset')).toMatchObject(refusal(1, /p2p\.peers and delete data/));
  rmSync(at('data'), { recursive: true });
  await expectToGoOn(follower);
  expect(net.nodes[0].stdout).toContain('the journal is ahead of data/');
  await net.end('SIGTERM', 1);
});

test('lost layers can be given up', async () => {
  replace(at('data'), join(net.dir, 'old'));
  expect(await cli('verify')).toMatchObject(
    refusal(1, /delete journal\/ and run "leveret init --new-journal/),
  );
  rmSync(at('journal'), { recursive: true });
  expect(await cli('init', '--new-journal')).toMatchObject({ code: 0 });
  net.start(0);
  await net.reach(20, [0]);
});
