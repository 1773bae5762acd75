// The budgets on a virtual clock, where work is counted.
import { expect, test } from 'vitest';
import { VirtualClock } from '../../host/sim/clock.ts';
import { gateOf } from '../../net/gate.ts';
import { GossipBudget } from '../../net/gossip-budget.ts';
import { Peers } from '../../net/peers.ts';
import { Turns } from '../../net/turns.ts';
import { TOPICS } from '../../src/ports.ts';

const SPAN_MS = 20_000;
const never = () => new AbortController().signal;
const SILENT = { log() {}, count() {}, gauge() {} };
const named = (count) => Array.from({ length: count }, (_, i) => `s${i}`);

/** Work holds the thread, so it moves this clock on. */
function thread() {
  const virtual = new VirtualClock();
  let workedMs = 0;
  return {
    now: () => virtual.now() + workedMs,
    setTimeout: (callback, delayMs) => virtual.setTimeout(callback, delayMs),
    clearTimeout: (timer) => virtual.clearTimeout(timer),
    idle: (ms) => virtual.advance(ms),
    work(ms) {
      workedMs += ms;
    },
    share: () => workedMs / (virtual.now() + workedMs),
  };
}

test.each([
  [1, 0.25],
  [40, 0.4],
])('%i peers that ask without end get a share of %f, and a quiet one hardly waits', async (count, share) => {
  const clock = thread();
  const turns = new Turns(clock, () => false);
  const pester = (peer) => turns.take(peer, never(), () => clock.work(100)).then(() => pester(peer));
  for (const peer of named(count)) void pester(peer);
  await clock.idle(SPAN_MS);
  expect(clock.share()).toBeCloseTo(share, 1);
  await turns.take('quiet', AbortSignal.abort(), () => expect.unreachable()).catch(() => {});
  turns.charge('quiet', 1);
  await clock.idle(SPAN_MS);
  const [askedMs, waits] = [clock.now(), []];
  void turns.take('quiet', never(), () => waits.push(clock.now() - askedMs));
  await clock.idle(1000);
  expect(waits[0]).toBeLessThan(260);
});

test('a configured peer goes first, however much it has had', async () => {
  const clock = thread();
  const turns = new Turns(clock, (peer) => peer === 'friend');
  const order = [];
  turns.charge('friend', 60);
  turns.charge('other', 200);
  for (const peer of ['stranger', 'friend']) void turns.take(peer, never(), () => order.push(peer));
  await clock.idle(1000);
  expect(order).toEqual(['friend', 'stranger']);
});

test.each(TOPICS)(
  'useless messages on %s take a bounded share, from one stranger or from 40',
  async (topic) => {
    for (const [count, share] of [
      [1, 0.2],
      [40, 0.4],
    ]) {
      const clock = thread();
      const budget = new GossipBudget(clock, { isPersistent: () => false }, SILENT);
      const judge = (peer) => async () => {
        clock.work(10);
        budget.wasted(peer, topic, 10);
      };
      while (clock.now() < SPAN_MS) {
        for (const peer of named(count)) await budget.message(peer, topic, judge(peer));
        await clock.idle(count === 1 ? 20 : 100);
      }
      expect(clock.share()).toBeLessThan(share);
      const heard = [];
      await budget.message('honest', topic, async () => heard.push('honest'));
      expect(heard).toEqual(['honest']);
    }
  },
);

test("one peer takes at most half of a topic's places for a verdict", () => {
  const budget = new GossipBudget(thread(), { isPersistent: () => false }, SILENT);
  let taken = 0;
  for (let i = 0; i < 2000; i++) void budget.message('s', 'TxGossip', () => new Promise(() => taken++));
  expect(taken).toBe(512);
});

const addressOf = (host) => ({ getComponents: () => [{ value: host }, { value: '1' }] });

function connected(hosts) {
  const listeners = {};
  const peers = new Peers(
    { addEventListener: (type, listener) => Object.assign(listeners, { [type]: listener }) },
    SILENT,
  );
  peers.stop();
  peers.open({ peers: [{ id: 'friend', host: '192.0.2.1', port: 1 }], seeds: [], maxInboundPeers: 40 });
  for (const [remotePeer, host] of hosts) {
    const detail = {
      status: 'open',
      direction: 'inbound',
      remotePeer,
      remoteAddr: addressOf(host),
      abort() {},
    };
    listeners['connection:open']({ detail });
  }
  return peers;
}

test('only strangers beyond the tenth that are connected from an address are crowded', () => {
  const peers = connected([...named(13), 'friend'].map((peer) => [peer, '192.0.2.1']));
  const crowded = () => peers.ids().filter((peer) => peers.isCrowded(peer));
  expect(crowded()).toEqual(['s10', 's11', 's12']);
  for (const peer of named(3)) peers.hangUp(peer, 'it left');
  expect(crowded()).toEqual([]);
});

test("dials are limited by address, and less so from a configured peer's", () => {
  const peers = connected([]);
  const gate = gateOf({ host: '0.0.0.0', port: 1 }, undefined, () => peers);
  const admitted = (host) =>
    named(100).filter(() => !gate.denyInboundConnection({ remoteAddr: addressOf(host) }));
  expect(admitted('192.0.2.2').length).toBeLessThan(50);
  expect(admitted('::ffff:c000:201')).toHaveLength(100);
});
