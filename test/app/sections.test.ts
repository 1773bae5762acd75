import { expect, test } from 'vitest';
import { setup } from 'xstate';
import {
  bank,
  defineApplication,
  defineModule,
  effect,
  Failure,
  loadExchange,
  u32,
} from '../../host/exports/app.ts';
import { startNetwork, TestNetwork } from '../support/network.ts';

/** Each node proposes the numbers 1 to 3, and objects to 2. A block takes the agreed ones. */
const numbers = {
  name: 'numbers',
  typeUrl: '/test.v1.Numbers',
  maxBytes: 200,
  read(fields) {
    const bytes = fields.bytes(1);
    return () => [...bytes];
  },
  encode: (value) => Uint8Array.from(value.length > 0 ? [10, value.length, ...value] : []),
  parts: { domain: 'test/number', of: (value) => value },
  merge: (_, [{ value, isAgreed }]) => value.filter(isAgreed),
};
const source = {
  propose: () => [1, 2, 3],
  objection: (_, part) => (part === 2 ? new Failure('test', 1, 'even') : undefined),
};
const oracle = defineModule({
  name: 'oracle',
  sections: [numbers],
  start: () => ({ sections: { numbers: source } }),
  endBlock(context) {
    context.emit('numbers', { agreed: context.merged(numbers).join() });
    context.state.set('layer', u32(context.layer));
  },
});

test.each([
  ['alone', []],
  ["as a fourth, after the exchange's", [await loadExchange()]],
])("a stranger's section reaches blocks part by part: %s", async (_, others) => {
  const net = await startNetwork({
    app: defineApplication({ name: 'test', modules: [bank, ...others, oracle] }),
  });
  await net.runTo(2);
  for (const { handle } of net.nodes) {
    expect(handle.chain.block(2).events).toEqual([{ type: 'numbers', attributes: { agreed: '1,3' } }]);
    expect(handle.chain.state.get('oracle/layer')).toEqual(u32(2));
  }
});

const watcher = setup({ actions: { note: effect() } }).createMachine({
  id: 'watcher',
  on: { 'layer.begun': { actions: 'note' } },
});
const withActor = (logic) =>
  new TestNetwork({
    weights: [1n],
    app: defineApplication({
      name: 'test',
      modules: [{ name: 'watch', start: () => ({ actors: { watcher: { logic } } }) }],
    }),
  });

test('a node refuses to start with a placeholder unbound', async () => {
  await expect(withActor(watcher).start()).rejects.toThrow('but not watcher.note');
});

test("a module's actor hears the events that its chart names, and its error halts the node", async () => {
  let begun = 0;
  const note = () => {
    if (++begun === 3) throw new Error('the third layer');
  };
  const net = withActor(watcher.provide({ actions: { note } }));
  await net.start();
  await net.clock.advance(5000);
  expect([begun, net.nodes[0].haltCause]).toEqual([3, 'the third layer']);
});
