import { describe, expect, test } from 'vitest';
import { VirtualClock } from '../../host/sim/clock.ts';
import { Disk } from '../../host/sim/disk.ts';
import { cutBetween } from '../../host/sim/faults.ts';
import { Hub } from '../../host/sim/hub.ts';
import { Rng } from '../../host/sim/rng.ts';
import { utf8 } from '../../src/bytes.ts';

test('timers fire by time, then in the order they were set', async () => {
  const [clock, rng, fired] = [new VirtualClock(), new Rng('timers'), []];
  const timers = Array.from({ length: 300 }, (_, order) => [rng.between(0, 20), order]);
  for (const timer of timers) clock.setTimeout(() => fired.push([clock.now(), timer[1]]), timer[0]);
  clock.clearTimeout(clock.setTimeout(() => fired.push('cleared'), 5));
  await clock.advance(20);
  expect(fired).toEqual(timers.toSorted((a, b) => a[0] - b[0]));
});

test('a power cut keeps synced writes, and any of the later ones', async () => {
  const outcomes = new Set();
  for (let seed = 0; seed < 30; seed++) {
    const [clock, disk] = [new VirtualClock(), new Disk()];
    const store = disk.open(clock, () => true);
    const write = (key, sync) => void store.write([[key, utf8(key)]], { sync });
    write('a', false);
    write('b', true);
    write('c', false);
    await clock.advance(5);
    write('d', true);
    disk.cutPower(new Rng(String(seed)));
    outcomes.add([...'abcd'].filter((key) => store.get(key)).join(''));
  }
  expect([...outcomes].sort()).toEqual(['ab', 'abc', 'abcd', 'abd']);
});

describe('gossip', () => {
  /** `a` reaches `c` only through `b`. */
  async function line(verdict) {
    const clock = new VirtualClock();
    const hub = new Hub(clock, new Rng('hub'));
    const heard = [];
    const [a] = ['a', 'b', 'c'].map((name) => {
      const endpoint = hub.join(name);
      endpoint.subscribe('HareGossip', () => {
        heard.push(name);
        return verdict;
      });
      return endpoint;
    });
    hub.cuts.add(cutBetween([['a'], ['c']]));
    await clock.advance(50);
    const say = async () => {
      await a.publish('HareGossip', utf8('hello'));
      await clock.advance(100);
    };
    return { hub, clock, heard, say };
  }

  test.each([
    ['accept', ['b', 'c']],
    ['ignore', ['b']],
    ['reject', ['b']],
  ])('%s reaches %j', async (verdict, expected) => {
    const { heard, say } = await line(verdict);
    await say();
    expect(heard).toEqual(expected);
  });

  test('an id is dropped for two minutes, and a healed link replays nothing', async () => {
    const { hub, clock, heard, say } = await line('ignore');
    hub.weather = { ...hub.weather, duplication: 1 };
    await say();
    hub.cuts.clear();
    await say();
    expect(heard).toEqual(['b']);
    await clock.advance(120_000);
    await say();
    expect(heard.toSorted()).toEqual(['b', 'b', 'c']);
  });
});
