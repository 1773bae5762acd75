// The replies of the adversary's peers: an honest node's reply, changed as a `serve` move says.
import { EMPTY } from '../../../src/bytes.ts';
import { encodeLayersRequest } from '../../../src/chain/layers.ts';
import { encodeCertificate } from '../../../src/hare/certificate.ts';
import { PROTOCOLS } from '../../../src/ports.ts';
import { Budget, decodeBundle, decodeFetch, encodeBundle } from '../../../src/proposal/wire.ts';
import { decode, encode } from '../../../src/proto/codec.ts';
import {
  LayersReplySchema,
  LayersRequestSchema,
  PullReplySchema,
  PullRequestSchema,
  StatusSchema,
} from '../../../src/proto/gen/peer_pb.ts';
import { MAX_PULLED } from '../checks/lies.ts';
import type { Rng } from '../rng.ts';
import { DEFECTS, type MoveOf } from './moves.ts';
import type { Stage } from './stage.ts';
import type { Voter } from './voter.ts';

type Serve = Pick<MoveOf<'serve'>, 'request' | 'answer'>;

const TALL = 1_000_000n;

/** One bit is flipped, or the end is cut off. */
export function garbled(bytes: Uint8Array, rng: Rng): Uint8Array {
  const place = rng.between(0, Math.max(0, bytes.length - 1));
  if (rng.chance(0.1)) return bytes.subarray(0, place);
  const copy = Buffer.from(bytes);
  copy[place] = (copy[place] ?? 0) ^ (1 << rng.between(0, 7));
  return copy;
}

export class Answers {
  readonly #stage: Stage;
  readonly #voter: Voter;
  #asked = 0;

  constructor(stage: Stage, voter: Voter) {
    this.#stage = stage;
    this.#voter = voter;
  }

  /** Throws to refuse. */
  to(request: Uint8Array, serve: Serve, rng: Rng): Uint8Array {
    if (serve.answer === 'refused') throw new Error('refused');
    if (serve.answer === 'empty') return EMPTY;
    const reply = this[serve.request](request, serve, rng);
    return serve.answer === 'garbled' ? garbled(reply, rng) : reply;
  }

  private status(request: Uint8Array, { answer }: Serve, rng: Rng): Uint8Array {
    const height = answer === 'tall' ? TALL : BigInt(this.#stage.tallest?.height ?? 0);
    const status = { ...decode(StatusSchema, request), base: BigInt(this.#stage.chain?.base ?? 0) };
    const others = [{ genesisHash: rng.bytes(32) }, { protocolVersion: status.protocolVersion + 1 }];
    return encode(StatusSchema, { ...status, height, ...(answer === 'foreign' && rng.pick(others)) });
  }

  private pull(request: Uint8Array, serve: Serve, rng: Rng): Uint8Array {
    const layer = Number(decode(PullRequestSchema, request).layer);
    const reply = decode(PullReplySchema, this.#truth('pull', request));
    if (serve.answer === 'tall') reply.height = TALL;
    if (serve.answer === 'hollow') reply.decision = EMPTY;
    if (serve.answer === 'partial') reply.messages = reply.messages.filter(() => rng.chance(0.5));
    if (serve.answer === 'surplus') reply.messages.push(rng.bytes(100));
    const [first] = reply.messages;
    if (serve.answer === 'excess' && first) reply.messages = Array(MAX_PULLED + 1).fill(first);
    return encode(PullReplySchema, {
      ...reply,
      decision: this.#decision(layer, serve, rng) ?? reply.decision,
    });
  }

  private fetch(request: Uint8Array, { answer }: Serve, rng: Rng): Uint8Array {
    if (answer === 'hollow') return EMPTY;
    const { proposalIds, txIds } = decodeFetch(request);
    const truth = decodeBundle(this.#truth('fetch', request));
    const stashed = [...proposalIds, ...txIds].flatMap((id) => this.#stage.stash.get(id) ?? []);
    const all = [
      ...stashed,
      ...(['proposals', 'bodies'] as const).flatMap((as) => truth[as].map((bytes) => ({ bytes, as }))),
    ];
    const items = answer === 'partial' ? rng.shuffle(all).slice(0, 1) : all;
    if (answer === 'surplus')
      items.push({ bytes: rng.bytes(100), as: rng.pick(['proposals', 'bodies'] as const) });
    const budget = new Budget(PROTOCOLS.fetch.maxReplyBytes);
    const take = (kind: string): Uint8Array[] =>
      budget.take(items, ({ bytes, as }) => (as === kind ? bytes : undefined));
    return encodeBundle({ proposals: take('proposals'), bodies: take('bodies') });
  }

  private layers(request: Uint8Array, serve: Serve, rng: Rng): Uint8Array {
    const { answer } = serve;
    const range = decode(LayersRequestSchema, request);
    const from = Number(range.from);
    if (answer === 'barren') return encode(LayersReplySchema, { height: range.from });
    const count = range.count + (answer === 'excess' ? 1 : 0);
    const reply = decode(LayersReplySchema, this.#truth('layers', encodeLayersRequest({ from, count })));
    const kept = answer === 'partial' ? reply.layers.slice(0, 1) : reply.layers;
    const falsified = kept.length > 0 && this.#decision(from, serve, rng);
    const layers = (falsified ? [{ decision: falsified, data: undefined }] : kept).map(
      ({ decision, data }) => {
        const { proposals = [], bodies = [] } = (answer !== 'hollow' && data) || {};
        const given = { proposals, bodies };
        if (answer === 'surplus') {
          const kind = rng.pick(['proposals', 'bodies'] as const);
          given[kind] = [...given[kind], rng.pick([rng.bytes(100), ...given[kind].slice(0, 1)])];
        }
        return { decision, data: given };
      },
    );
    return encode(LayersReplySchema, { height: answer === 'tall' ? TALL : reply.height, layers });
  }

  /** A certificate in place of the true one, if the answer calls for it. */
  #decision(layer: number, { answer }: Serve, rng: Rng): Uint8Array | undefined {
    if (answer === 'shifted') return this.#stage.chain?.certificate(layer + rng.pick([-1, 1]));
    const defect = DEFECTS.find((each) => each === answer);
    const known = (defect || answer === 'decided') && this.#voter.layer(layer);
    if (!known) return undefined;
    const { ballots, forge } = known;
    const last = ballots.heard('commit').at(-1)?.iteration ?? 0;
    const certificate = defect
      ? ballots.certificate('notify', last, forge.rival(last + 1, this.#stage.chain?.block(layer)?.setId), {
          defect,
          rng,
        })
      : forge.decision();
    return certificate && encodeCertificate({ ...ballots.at, ...certificate });
  }

  /** Each question comes from a new name, so that no budget for a peer stands in the way. */
  #truth(protocol: Serve['request'], request: Uint8Array): Uint8Array {
    const { tallest, cluster } = this.#stage;
    return (tallest && cluster.hub.answer(tallest.name, `spy${this.#asked++}`, protocol, request)) ?? EMPTY;
  }
}
