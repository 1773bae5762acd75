import { expect, test } from 'vitest';
import { decode, encode } from '../../src/proto/codec.ts';
import { LayersReplySchema, LayersRequestSchema } from '../../src/proto/gen/peer_pb.ts';
import { besiege, OPEN } from './besieged.ts';

const AHEAD = 20;

test('a peer that missed one request is not shut out by one that delivers a layer at a time', async () => {
  const siege = await besiege({ ahead: AHEAD });
  const status = () => siege.status(OPEN + AHEAD);
  const asked = [];
  const join = (name, layers) => {
    const peer = siege.network.hub.join(name);
    peer.serve('status', status);
    peer.serve('layers', (request) => {
      asked.push(name);
      return layers(request);
    });
  };
  join('ann', (request) => {
    if (asked.indexOf('ann') === asked.length - 1) throw new Error('busy');
    return siege.real.answer('layers', request);
  });
  join('mallory', (request) => {
    const layer = siege.real.layer(Number(decode(LayersRequestSchema, request).from));
    return encode(LayersReplySchema, { height: BigInt(OPEN + AHEAD), layers: [layer] });
  });
  await siege.network.runTo(OPEN + AHEAD, [siege.victim]);
  expect(asked.at(-1)).toBe('ann');
  expect(asked.filter((name) => name === 'mallory').length).toBeLessThan(AHEAD - 4);
});

test('a height that arrives after its peer has left is not kept', async () => {
  const siege = await besiege();
  for (const name of ['m1', 'm2', 'm3']) {
    const peer = await siege.join({}, name);
    void peer.request(siege.victim.name, 'status', siege.status(99));
    siege.network.hub.leave(peer);
  }
  await siege.network.clock.advance(100);
  expect(siege.victim.handle.actor.system.get('sync').getSnapshot().context.claims).toEqual([]);
});
