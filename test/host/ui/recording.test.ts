import '../../../net/polyfill.ts';
import { expect, it } from 'vitest';
import { Recorder } from '../../../host/sim/recording.ts';
import { simulate, sweep } from '../../../host/sim/simulate.ts';
import { Tape } from '../../../host/ui/dashboard/page/tape.ts';

async function record(scenario, options = {}, recorder = new Recorder()) {
  const report = await sweep(scenario, options, recorder);
  return { report, ...JSON.parse(JSON.stringify(recorder.finish(report))) };
}

it('records both decisions of majority-fork, and the twin that signed both', async () => {
  const { fork, violations, entries, nodes, report } = await record('majority-fork');
  expect(fork.culprits).toEqual([{ name: 'v0', nodes: ['v0', 'v0b'] }]);
  expect(fork.sides.map((side) => side.nodes.join()).sort()).toEqual(['v0,v1,v2', 'v0b,v3,v4']);
  for (const { set } of fork.sides) expect(violations[0].detail).toContain(set.slice(0, 8));
  expect(nodes.at(-1)).toEqual({ name: 'v0b', role: 'twin of v0', weight: '1' });

  const twice = entries.find(({ equivocator }) => equivocator);
  expect([twice.equivocator, twice.text]).toEqual(['v0', expect.stringMatching(/^proposal 1,/)]);
  const vote = entries.find(({ node, channel }) => node === 'v1' && channel === 'HareGossip');
  const fates = Object.fromEntries(vote.receipts.map(({ to, fate }) => [to, fate]));
  expect(fates).toEqual({ v0: 'accept', v2: 'accept', v0b: 'cut', v3: 'cut', v4: 'cut' });
  expect(report.traceHash).toBe((await simulate('majority-fork')).traceHash);
});

it('follows a node down and up, and shows the same on the way back', async () => {
  const { entries, faults, fork } = await record('crash', { layers: 1 });
  expect(fork).toBeUndefined();
  const tape = new Tape(entries);
  const root = () => tape.viewOf('v0').actors.get('node');
  tape.seekTime(faults[0].atMs - 1);
  const before = structuredClone(tape.viewOf('v0'));
  expect(root().status).toBe('active');
  tape.seekTime(faults[0].atMs + 1);
  expect(root().status).toBe('stopped');
  tape.seek(Infinity);
  expect(root().active).toContain('node.running');
  tape.seekTime(faults[0].atMs - 1);
  expect(tape.viewOf('v0')).toEqual(before);
});

it('keeps the end of a long run, with every actor', async () => {
  const [whole, cut] = [
    await record('calm', { layers: 8 }),
    await record('calm', { layers: 8 }, new Recorder(500)),
  ];
  expect([whole.isCut, cut.isCut]).toEqual([false, true]);
  expect(cut.entries.length).toBeLessThan(whole.entries.length / 2);
  const [expected, actual] = [whole, cut].map(({ entries }) => {
    const tape = new Tape(entries);
    tape.seek(Infinity);
    const { actors, status, blocks } = tape.viewOf('v2');
    const living = [...actors.values()].filter((actor) => actor.status === 'active');
    return {
      status,
      blocks: blocks.map(({ hash }) => hash),
      actors: living.map(({ actor, active }) => [actor, active]).sort(),
    };
  });
  expect(actual).toEqual(expected);
});
