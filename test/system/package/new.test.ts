// A stranger's first steps, from a tarball that is installed in an empty folder. It takes the default ports.
import { execFile } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, onTestFailed, onTestFinished, test } from 'vitest';
import { callRpc } from '../../../host/client/rpc.ts';
import { portsAreFree, ROOT, Sandbox, until } from '../e2e/harness.ts';
import { plainEnvironment } from './environment.ts';

test('leveret new writes a project whose tests, network, client and scenario work', async () => {
  expect(await portsAreFree(26_656, 4), 'the default ports are free').toBe(true);
  const net = new Sandbox();
  onTestFinished(() => net.close());
  onTestFailed(() => console.error(net.transcript()));
  const env = plainEnvironment();
  const shell = async (dir, script) =>
    (await promisify(execFile)('bash', ['-euc', script], { cwd: dir, env })).stdout;
  const [empty, project] = [join(net.dir, 'empty'), join(net.dir, 'empty/chain')];
  mkdirSync(empty);

  await shell(ROOT, `npm pack --silent --ignore-scripts --pack-destination '${net.dir}'`);
  await shell(
    empty,
    'npm install --prefix . ../leveret-*.tgz && npx leveret new chain && cd chain && npm install',
  );
  expect(await shell(project, 'npm test')).toMatch(/pass 2\n.*fail 0/);
  expect(await shell(project, 'npm run sim')).toMatch(/\d+ MsgRegister.*no violations/s);

  const variables = Object.entries(env).map(([name, value]) => `${name}=${value}`);
  const devnet = net.spawn('env', ['-i', '-C', project, ...variables, 'npm', 'start'], { detached: true });
  try {
    await until('the banner', () => devnet.stdout.includes('tx send'), 90_000);
    const printed = await shell(project, 'npm run -s client -- hare');
    const [, owner] = /^hare belongs to (sphx1\w+) since layer \d+$/m.exec(printed);
    for (const port of [26_657, 26_667, 26_677, 26_687]) {
      const resolve = () => callRpc(`http://127.0.0.1:${port}`, 'names_resolve', { name: 'hare' });
      expect(await until('the name', resolve)).toEqual({ owner });
    }
  } finally {
    // Ctrl-C reaches the whole group.
    process.kill(-devnet.pid, 'SIGINT');
    await devnet.ended;
  }
}, 480_000);
