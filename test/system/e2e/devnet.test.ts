import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { afterEach, beforeEach, expect, test } from 'vitest';
import { portsAreFree, type Run, Sandbox, until } from './harness.ts';

const NODES = 2;
let box: Sandbox;

beforeEach(async ({ onTestFailed }) => {
  box = await Sandbox.open(NODES);
  onTestFailed(() => console.error(box.transcript()));
});
afterEach(() => box.close());

const layersOf = ({ stdout }: Run) =>
  [...stdout.matchAll(/^layer (\d+) .* (\d+) txs? +block (\w+)/gm)].map(([, layer, txs, hash]) => ({
    layer: Number(layer),
    txs: Number(txs),
    hash,
  }));

test('devnet runs, takes its printed command, stops on Ctrl-C, resumes, and dies with its parent', async () => {
  // The printed command must survive a shell.
  const dir = join(box.dir, "Ann's net");
  const shape = ['--base-port', box.basePort, '--validators', NODES, '--layer-duration', '200ms'];
  const first = box.launch(['devnet', '--dir', dir, ...shape, '--load', 20], { detached: true });
  const [command] = await until('command', () => /node \S+ tx send .*\n/.exec(first.stdout));
  expect(first.stdout).toContain(box.url(1));
  const pasted = box.spawn('sh', ['-c', command]);
  expect([await pasted.ended, pasted.stderr]).toEqual([0, '']);
  expect((await box.rpc(0, 'account', { address: /sphx1\w+/.exec(command)[0] })).balance).toBe(
    '10000001000000',
  );
  await until('load', () => layersOf(first).reduce((sum, { txs }) => sum + txs, 0) > 10);

  // A terminal signals the whole group.
  process.kill(-first.pid, 'SIGINT');
  expect([await first.ended, first.stderr]).toEqual([0, '']);
  expect(first.stdout).not.toContain('bring it back');
  expect(await portsAreFree(box.basePort, NODES)).toBe(true);
  const layers = layersOf(first);
  expect(layers.map(({ layer }) => layer - layers[0].layer)).toEqual([...layers.keys()]);

  const second = box.launch(['devnet', '--dir', dir]);
  const [next, last] = [await until('layer', () => layersOf(second)[0]), layers.at(-1)];
  expect(next.layer).toBeGreaterThan(last.layer);
  expect((await box.rpc(1, 'block', { height: last.layer })).block_id.hash).toMatch(
    new RegExp(`^${last.hash}`),
  );

  process.kill(Number(/node1 .* pid (\d+)/.exec(second.stdout)[1]), 'SIGKILL');
  await until('report', () => second.stdout.includes('node1 ended (SIGKILL)'));
  expect(await box.height(0)).toBeGreaterThan(last.layer);
  second.signal('SIGKILL');
  await until('end of the last node', () => portsAreFree(box.basePort, NODES));
});

test('a taken port is named before anything is written', async () => {
  const port = box.basePort + 11;
  const squatter = createServer().listen(port, '127.0.0.1');
  await once(squatter, 'listening');
  const result = await box.cli(...box.devnetArgs, '--validators', NODES).finally(() => squatter.close());
  expect(result).toMatchObject({ code: 1, stderr: expect.stringMatching(`:${port} is taken.*--base-port`) });
  expect(readdirSync(box.dir)).toEqual([]);
});

test('a flag that an existing devnet cannot honour is refused', async () => {
  await box.init('--validators', 1);
  const result = await box.cli(...box.devnetArgs, '--validators', 2);
  expect(result).toMatchObject({ code: 2, stderr: expect.stringContaining('has --validators 1') });
});
