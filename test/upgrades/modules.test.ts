import { expect, test } from 'vitest';
import {
  bank,
  collection,
  defineApplication,
  defineModule,
  proto,
  query,
  TestChain,
} from '../../host/exports/app.ts';
import { formatGenesis, parseGenesis } from '../../host/node/home/genesis.ts';
import { runScenario } from '../../host/sim/run.ts';
import { parseScenario } from '../../host/sim/scenario-file.ts';
import { read } from '../../src/app/context.ts';
import { Chain } from '../../src/chain/chain.ts';
import { exportGenesis } from '../../src/chain/export.ts';
import { startNetwork } from '../support/network.ts';
import { FIRST_LAYER, PARAMS, signalledNetwork } from './world.ts';

const Count = proto('clock.Count', { value: 'uint32' });
const Ask = proto('clock.Ask', {});
const counts = collection('counts', Count);
const countIn = (context) => counts.get(context, 'ticks').value;
/** The upgrade makes it count in tens. */
const stepIn = (context) => (context.isActive('clock-tens') ? 10 : 1);
const TENS = {
  'clock-tens': { migrate: (context) => counts.set(context, 'ticks', { value: 10 * countIn(context) }) },
};

const appWith = (upgrades, invariants = {}) =>
  defineApplication({
    name: 'clocks',
    modules: [
      bank,
      defineModule({
        name: 'clock',
        upgrades,
        invariants,
        init: (context) => counts.set(context, 'ticks', { value: 1 }),
        endBlock: (context) => counts.set(context, 'ticks', { value: countIn(context) + stepIn(context) }),
        queries: [query('ticks', Ask, Count, (context) => ({ value: countIn(context) }))],
      }),
    ],
  });
const app = appWith(TENS, {
  'it counts': (context) => countIn(context) === (context.layer + 1) * stepIn(context),
});
const ticksOn = (chain) => read(chain, chain.genesis.app.modules[1], countIn);

test('a new chain starts with the upgrade, and a test chain can begin it later', () => {
  expect(new TestChain(app, {}, { protocol: 2 }).query(Ask, {}).value).toBe(10);
  const chain = new TestChain(app, {}, { protocol: 2, upgrades: [] });
  chain.advance();
  expect(chain.query(Ask, {}).value).toBe(2);
  expect(chain.upgrade('clock-tens')).toEqual([{ type: 'upgrade', attributes: { name: 'clock-tens' } }]);
  expect(chain.query(Ask, {}).value).toBe(30);
  expect(() => chain.upgrade('clock-tens')).toThrow('holds already');
});

test('an upgrade is named after its module, and has no other key than migrate', () => {
  expect(() => appWith({ 'protocol-3': {} })).toThrow('must be named like clock-2');
  expect(() => appWith({ 'clock-2': { migration() {} } })).toThrow('must be {} or { migrate }');
});

test("the simulator crosses a module's upgrade, with crashes at the boundary", async () => {
  const toml =
    'weights = [1, 1]\nprotocol = 2\nlayers = 1\nload = 0\n[upgrade]\nname = "clock-tens"\ncrashes = ["v0", "v1"]';
  const { breaches, events } = await runScenario(
    { ...parseScenario(toml), params: PARAMS },
    { seed: 1, app },
  );
  expect([breaches, events.filter((type) => type === 'upgrade')]).toEqual([[], ['upgrade']]);
});

test('a build that lacks the upgrade stops before it, the next goes on, and an export keeps it', async () => {
  const net = await signalledNetwork('clock-tens', { weights: [1n], protocol: 2, app: appWith({}) });
  const [node] = net.nodes;
  await net.clock.advance(20_000, () => !!node.haltCause);
  expect(node.haltCause).toContain(`clock-tens begins at layer ${FIRST_LAYER}`);
  net.genesis.app = appWith(TENS);
  node.start();
  await net.runTo(FIRST_LAYER);
  expect(ticksOn(net.node().chain)).toBe(100);

  node.crash();
  const stopped = new Chain(
    node.data.open(net.clock, () => true),
    net.genesis,
  );
  await stopped.open();
  const file = formatGenesis(await exportGenesis(stopped, { chainId: 'next', timeMs: net.genesis.timeMs }));
  const next = await startNetwork({ weights: [1n], amend: () => parseGenesis(file, net.genesis.app) });
  expect(ticksOn(next.node().chain)).toBe(110);
  const edited = (from, to) => () => parseGenesis(file.replace(from, to), net.genesis.app);
  expect(edited('"next"', '"leveret-sim"')).toThrow('chain_id must differ');
  expect(edited('"clock/', '"validators/')).toThrow('exported.rows[0].key belongs to no module');
  expect(edited('"clock-tens"', '"clock-x"')).toThrow('upgrades[0] is no upgrade');
});
