import '../../../net/polyfill.ts';
import { once } from 'node:events';
import { createWebSocketReceiver } from '@statelyai/inspect';
import { expect, it, onTestFinished, vi } from 'vitest';
import WebSocket from 'ws';
import { createMachine } from 'xstate';
import * as machines from '../../../host/exports/machines.ts';
import { livingActors, observe } from '../../../host/ui/inspector/actors.ts';
import { startBridge } from '../../../host/ui/inspector/bridge.ts';
import { MAX_VIEWERS } from '../../../host/ui/inspector/viewers.ts';
import { toHex } from '../../../src/bytes.ts';
import { ExchangeNetwork } from '../../modules/exchange/network.ts';
import { startNetwork } from '../../support/network.ts';
import { countObservers, request, soon } from './support.ts';

async function bridgeTo(network) {
  const onFailure = vi.fn();
  const bridge = await startBridge(onFailure);
  onTestFinished(async () => {
    await bridge.close();
    expect(onFailure).not.toHaveBeenCalled();
  });
  bridge.show('v0', network.node().actor);
  return { ...bridge, server: bridge.url.replace('http', 'ws') };
}

function receive({ server }) {
  const messages = [];
  createWebSocketReceiver({ server }).subscribe((message) => messages.push(message));
  return messages;
}

it("gives Stately's receiver the actors, events and snapshots of every subsystem, and no key", async () => {
  const network = await new ExchangeNetwork({}, { realCrypto: true }).open();
  const bridge = await bridgeTo(network);
  const messages = receive(bridge);
  await bridge.watched;
  // The watched node must fetch this tx.
  network.hub.cuts.add(({ channel }) => channel === 'TxGossip');
  await network.submit(network.transfer(0, 0), 1);
  await network.runTo(network.genesis.params.layersPerEpoch + 1);

  // Only a node that joins from a snapshot runs `join`.
  const running = Object.keys(machines).filter((id) => !['txLifecycle', 'join'].includes(id));
  await soon(() => {
    const actors = messages.filter(({ type }) => type === '@xstate.actor');
    const machineOf = new Map(
      actors.map(({ sessionId, definition }) => [sessionId, JSON.parse(definition).id]),
    );
    for (const type of ['@xstate.actor', '@xstate.event', '@xstate.snapshot']) {
      const heard = messages
        .filter((message) => message.type === type)
        .map(({ sessionId }) => machineOf.get(sessionId));
      expect(
        running.filter((id) => !heard.includes(id)),
        type,
      ).toEqual([]);
    }
  });

  const hare = messages.find(({ name }) => name === 'process');
  expect(createMachine(JSON.parse(hare.definition)).states.voting.description).toMatch(/Iterations/);
  expect(hare.snapshot.context.totalWeight).toBe('4n');
  const vote = messages.find(({ event }) => event?.type === 'message.received').event;
  expect(vote.message.signature).toMatch(/^[\da-f]{16}… \(64 bytes\)$/);
  expect(new Set(messages.map(({ rootId }) => rootId))).toEqual(new Set([network.node().actor.sessionId]));

  const text = JSON.stringify(messages);
  const consensusKeys = [0, 1, 2, 3].map((i) => network.rng.fork(`key/v${i}`).bytes(32));
  expect(consensusKeys.map((key) => network.crypto.signer(key).publicKey)).toContain(
    network.nodes[0].signer.publicKey,
  );
  for (const key of [...consensusKeys, network.accounts[0].privateKey])
    expect(text).not.toContain(toHex(key).slice(0, 16));
});

it('tells a late viewer of every live actor, parents first, and of no other', async () => {
  const network = await startNetwork();
  const bridge = await bridgeTo(network);
  receive(bridge);
  await bridge.watched;
  await network.runLayers(5);
  const late = receive(bridge);
  const living = livingActors(network.node().actor);
  await soon(() => expect(late.length).toBe(2 * living.length));

  const actors = late.filter(({ type }) => type === '@xstate.actor');
  expect(actors.map(({ name }) => name)).toEqual(
    expect.arrayContaining(['v0', 'mempool', 'broker', 'process', 'coin']),
  );
  for (const [i, { parentId }] of actors.entries())
    expect(i === 0 || actors.slice(0, i).some(({ sessionId }) => sessionId === parentId)).toBe(true);
  expect(
    actors.filter(({ name }) => name === 'process').map(({ snapshot }) => snapshot.context.layer),
  ).toEqual([7]);
});

it('observes the node only while it has a viewer', async () => {
  const network = await startNetwork();
  const observers = countObservers(network.node().actor);
  const bridge = await bridgeTo(network);
  expect(observers()).toBe(0);
  const socket = new WebSocket(bridge.server);
  await once(socket, 'open');
  expect(observers()).toBe(1);
  socket.close();
  await soon(() => expect(observers()).toBe(0));
});

it('lets the node go on if an observer throws', async () => {
  const network = await startNetwork();
  const onFailure = vi.fn();
  observe(network.node().actor, () => JSON.parse(''), onFailure);
  await network.runLayers(2);
  expect(onFailure).toHaveBeenCalledOnce();
});

it('refuses a foreign Host or Origin, and viewers beyond its limit', async () => {
  const { url, server } = await bridgeTo(await startNetwork());
  const open = (options) => once(new WebSocket(server, options), 'open');
  expect((await request(url)).statusCode).toBe(200);
  expect((await request(url, { host: 'other.example' })).statusCode).toBe(403);
  await expect(open({ origin: 'https://other.example' })).rejects.toThrow('403');
  await expect(open({ headers: { host: 'other.example' } })).rejects.toThrow('403');
  for (let i = 0; i < MAX_VIEWERS; i++) await open({ origin: new URL(url).origin });
  await expect(open()).rejects.toThrow('503');
});
