// What a designer relies on: numbered rules, guards that can be replaced, and machines that run without a node.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { initialTransition, transition } from 'xstate';
import { Trace } from '../../host/sim/trace.ts';
import { chartOf } from '../../host/ui/charts/read.ts';
import { brokerMachine } from '../../machines/hare/broker.ts';
import { hareMachine } from '../../machines/hare/hare.ts';
import { encodeMessage } from '../../src/hare/codec.ts';
import { Inbox } from '../../src/hare/inbox.ts';
import { TestNetwork } from '../support/network.ts';
import { Forge, scriptedPeers, X, Y } from './scripted-peers.ts';

test("the doc's rules are those that the guards, delays and signing actions carry", () => {
  const documented = readFileSync('docs/hare.md', 'utf8').match(/(?<=^\| )H\d+/gm);
  const carried = [hareMachine, brokerMachine].flatMap((machine) => {
    const { rules } = chartOf(machine);
    const { guards, delays, actions } = machine.implementations;
    const signing = Object.keys(actions).filter((name) => name.startsWith('sign') && actions[name].resolve);
    const names = rules.map(({ name }) => name);
    const needed = [...Object.keys({ ...guards, ...delays }), ...signing];
    expect(needed.filter((name) => name !== 'inMode' && !names.includes(name))).toEqual([]);
    expect(names.filter((name) => !(name in { ...guards, ...delays, ...actions }))).toEqual([]);
    return rules.map(({ number }) => number);
  });
  expect(new Set(carried)).toEqual(new Set(documented));
});

test('a node runs the machines that it is given', async () => {
  const machines = {
    broker: brokerMachine.provide({ guards: { proofAIgnoresLock: () => false } }),
    hare: hareMachine.provide({ guards: { holdsNewerCertificate: () => false } }),
  };
  for (const [options, verdict, lock] of [
    [{}, 'reject', 1],
    [{ machines }, 'accept', 0],
  ]) {
    const p = await scriptedPeers(options);
    const [a] = p.others;
    const statuses = p.statuses(p.others, 1, { [a]: 1 });
    await p.send(p.status(a, 1, { statuses, certificate: p.certificate(p.others, 0, X) }));
    expect(p.signed('status', 1)).toMatchObject([{ lock }]);
    expect(await p.send({ ...p.proposeFresh(1, Y, p.others), statuses })).toBe(verdict);
  }
});

test('the trace gives the reason for each verdict', async () => {
  const p = await scriptedPeers();
  const events = [];
  new Trace(
    p.network,
    (event) => event.topic === 'HareGossip' && events.push(`${event.verdict} ${event.reason}`),
  );
  const [a, b] = p.others;
  await p.send(p.preRound(a, X), p.commit(a, 7, X), { ...p.preRound(a, X), signer: b });
  expect(events).toEqual(['accept new', 'ignore outside_window', 'reject bad_signature']);
});

test('the pure transition function and an inbox decide a layer, with no node and no actor', () => {
  const forge = new Forge(new TestNetwork({ weights: [1n] }));
  const inbox = new Inbox(forge.at, forge.committee);
  const input = { ...forge.committee, layer: 1, emptyRun: 0, wakeupDeltaMs: 1, roundDurationMs: 1 };
  let [snapshot] = initialTransition(hareMachine, input);
  const tally = () => inbox.tally(() => true);
  const events = [{ type: 'inbox.opened', tally: tally(), signed: {} }, { type: 'proposals.judged' }];
  const signed = [];
  for (const event of events) {
    const [next, actions] = transition(hareMachine, snapshot, event);
    snapshot = next;
    for (const { type, params } of actions.filter(({ type }) => type.startsWith('sign'))) {
      const message = type === 'sign' ? forge.vote(0, params.type, 0, params) : forge.preRound(0, X);
      signed.push(message.type);
      inbox.add(encodeMessage(message));
      events.push({ type: 'tally.changed', tally: tally() });
    }
  }
  expect(signed).toEqual(['preRound', 'status', 'propose', 'commit', 'notify']);
  expect(snapshot.output.decision.set.id).toBe(X.id);
});
