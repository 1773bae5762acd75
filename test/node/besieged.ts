// A validator that missed one layer, and whose only peer is a bare endpoint under a test's control.
import { expect } from 'vitest';
import { fromHex, sha256Hex } from '../../src/bytes.ts';
import { encodeLayersRequest } from '../../src/chain/layers.ts';
import { decodeMessage } from '../../src/hare/codec.ts';
import { decodeSignedProposal } from '../../src/proposal/proposal.ts';
import { decode, encode } from '../../src/proto/codec.ts';
import { LayersReplySchema, PullRequestSchema, StatusSchema } from '../../src/proto/gen/peer_pb.ts';
import { TestNetwork } from '../support/network.ts';

/** The layer that the victim has open. */
export const OPEN = 3;
const ROUND_TRIPS_MS = 100;

export const pullRequest = (layer) => encode(PullRequestSchema, { layer: BigInt(layer) });

/** Keeps a node's gossip validators and request handlers, and what the handlers throw. */
function tap(node) {
  const taps = { validators: {}, handlers: {}, thrown: [] };
  node.alter = (ports, endpoint) => {
    const [subscribe, serve] = [endpoint.subscribe.bind(endpoint), endpoint.serve.bind(endpoint)];
    endpoint.subscribe = (topic, validate) => {
      taps.validators[topic] = validate;
      return subscribe(topic, validate);
    };
    endpoint.serve = (protocol, handle) => {
      taps.handlers[protocol] = (request, from) => {
        try {
          return handle(request, from);
        } catch (error) {
          taps.thrown.push(error);
          throw error;
        }
      };
      return serve(protocol, taps.handlers[protocol]);
    };
    return ports;
  };
  return taps;
}

/** The others decide `OPEN`, with a tx in it, and `ahead` more layers. Then they leave. */
async function missLayer(network, victim, ahead) {
  const others = network.nodes.filter((node) => node !== victim);
  const gossip = { HareGossip: [], ProposalGossip: [] };
  await network.runTo(OPEN - 1);
  network.hub.cuts.add(
    ({ from, to }) => [from, to].every((id) => id.startsWith('v')) && [from, to].includes(victim.name),
  );
  network.hub.observers.push({
    published: (from, topic, data) => from !== victim.name && gossip[topic]?.push(data),
  });
  await network.submit(network.transfer(0, 0));
  await network.runTo(OPEN + ahead, others);
  return {
    messages: gossip.HareGossip.filter((bytes) => decodeMessage(bytes).layer === OPEN),
    proposals: gossip.ProposalGossip.filter((bytes) => decodeSignedProposal('', bytes).layer === OPEN),
    others,
  };
}

export async function besiege({ ahead = 1, params = {} } = {}) {
  const network = new TestNetwork({ params });
  const victim = network.nodes[3];
  const [taps, honest] = [tap(victim), tap(network.nodes[0])];
  await network.start();
  const { messages, proposals, others } = await missLayer(network, victim, ahead);
  const { chain } = network.node(0);
  for (const node of others) node.crash();
  // Long enough for every timer that ends by itself.
  await network.clock.advance(20_000);

  const [drops, verdicts, published] = [[], [], []];
  network.hub.observers.push({
    penalised: (_, peer, reason) => drops.push({ peer, reason }),
    judged: ({ to }, verdict) => to === victim.name && verdicts.push(verdict),
    published: (from, topic) => from === victim.name && published.push(topic),
  });
  const endpoints = new Map();

  return {
    ...taps,
    network,
    victim,
    drops,
    verdicts,
    /** What an honest node has and says. */
    real: {
      chain,
      messages,
      proposals,
      answer: (protocol, request) => honest.handlers[protocol](request, victim.name),
      layer: (from) =>
        decode(LayersReplySchema, honest.handlers.layers(encodeLayersRequest({ from, count: 1 }))).layers[0],
    },
    status: (height) =>
      encode(StatusSchema, {
        genesisHash: fromHex(network.genesisHash),
        protocolVersion: network.genesis.protocolVersion,
        height: BigInt(height),
        timeMs: BigInt(network.clock.now()),
      }),

    /** Connects a peer anew, and lets the victim greet it. */
    async join(handlers = {}, name = 'mallory') {
      if (endpoints.has(name)) network.hub.leave(endpoints.get(name));
      const endpoint = network.hub.join(name);
      endpoints.set(name, endpoint);
      for (const [protocol, handle] of Object.entries(handlers)) endpoint.serve(protocol, handle);
      await network.clock.advance(ROUND_TRIPS_MS);
      return endpoint;
    },

    /** Both disks, the inbox, the proposals held, Hare's state, and all that it has relayed or signed. */
    async state() {
      expect(victim.haltCause).toBeUndefined();
      const rows = [];
      for (const disk of [victim.data, victim.journal])
        for await (const [key, value] of disk.open(network.clock, () => true).scan('', '\x7f'))
          rows.push(Buffer.from(key), value);
      const { system } = victim.handle.actor;
      return {
        disks: sha256Hex(...rows),
        inbox: sha256Hex(taps.handlers.pull(pullRequest(OPEN), 'test')),
        proposals: system.get('proposals').getSnapshot().context.processors,
        consensus: JSON.stringify(system.get('process')?.getSnapshot().value),
        published: published.length,
      };
    },
  };
}
