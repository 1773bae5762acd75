import { build } from 'esbuild';
import { afterAll, expect, test } from 'vitest';
import { ABSENT, forgeriesOf, HEIGHT, lightWorld } from '../../light/world.ts';
import { useBrowser } from './browser.ts';

const open = useBrowser();
const world = await lightWorld();
afterAll(world.close);

test('leveret/light proves presence and absence in a browser, and rejects each forgery', async () => {
  const { net, chain, rpc, mock, trustAt } = world;
  const { outputFiles } = await build({
    stdin: { contents: "export * from 'leveret/light'", resolveDir: '.' },
    bundle: true,
    platform: 'browser',
    globalName: 'light',
    write: false,
  });
  mock.files['/'] = '<!doctype html><title>light</title>';
  const page = await open(mock.url);
  await page.addScriptTag({ content: outputFiles[0].text });
  const balanceOf = (address) =>
    page.evaluate(
      ([options, address]) =>
        new light.LightClient(options).balance(address).catch(({ code, message }) => ({ code, message })),
      [{ node: mock.url, trust: trustAt(2) }, address],
    );

  const { balance } = chain.account(net.accounts[1].address);
  expect(await balanceOf(rpc.address(1))).toMatchObject({ value: balance, height: HEIGHT - 2 });
  expect(await balanceOf(ABSENT)).toMatchObject({ value: 0n, height: HEIGHT - 2 });
  for (const [name, forge, code, words, isAbsent] of forgeriesOf(world)) {
    mock.forge = forge;
    const answer = await balanceOf(isAbsent ? ABSENT : rpc.address(1));
    expect(answer, name).toEqual({ code, message: expect.stringContaining(words) });
  }
});
