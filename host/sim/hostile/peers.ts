// The adversary's peers, which need no key: they serve, ask, and pass on gossip.
import { fromHex, toHex } from '../../../src/bytes.ts';
import { encodeFetch } from '../../../src/proposal/wire.ts';
import { encode } from '../../../src/proto/codec.ts';
import { LayersRequestSchema, PullRequestSchema, StatusSchema } from '../../../src/proto/gen/peer_pb.ts';
import { isLie } from '../checks/lies.ts';
import type { Endpoint } from '../endpoint.ts';
import { Rng } from '../rng.ts';
import { messageIn } from '../wiretap.ts';
import { Answers, garbled } from './answers.ts';
import { Mangler } from './mangle.ts';
import { type MoveOf, movesOf, REQUESTS } from './moves.ts';
import type { Stage } from './stage.ts';
import type { Voter } from './voter.ts';

/** How many ids a greedy `fetch` names. */
const GREEDY_IDS = 1000;

/** A request that no move covers gets a true answer. */
function serve(stage: Stage, answers: Answers, wire: Endpoint): void {
  for (const request of REQUESTS) {
    const moves = movesOf(stage.moves, 'serve').filter(
      (move) => move.peer === wire.id && move.request === request,
    );
    const moveFor = (node: string) => moves.find(({ to }) => to?.includes(node) ?? true);
    const served = new Map<string, number>();
    wire.serve(request, (data, from) => {
      const { answer = 'true', seed = 0 } = moveFor(from) ?? {};
      const count = served.get(from) ?? 0;
      served.set(from, count + 1);
      const rng = new Rng(`serve/${seed}/${from}/${count}`);
      const reply = answers.to(
        data,
        { request, answer: answer === 'once' && count > 0 ? 'empty' : answer },
        rng,
      );
      if (isLie(stage, request, data, reply)) stage.lies.set(reply, { peer: wire.id, answer });
      return reply;
    });
    stage.cluster.hub.routes.push(({ from, to, channel, isReply }) =>
      isReply && from === wire.id && channel === request ? moveFor(to)?.afterMs : undefined,
    );
  }
}

const statusOf = ({ cluster: { genesis, genesisHash }, chain }: Stage, height: bigint): Uint8Array =>
  encode(StatusSchema, {
    genesisHash: fromHex(genesisHash),
    protocolVersion: genesis.protocolVersion,
    height,
    base: BigInt(chain?.base ?? 0),
  });

/** Tells each new peer its height before an honest node can, so that it is the first to be asked for layers. */
function greet(stage: Stage, wire: Endpoint): void {
  const { cluster } = stage;
  wire.onPeer((peer, isConnected) => {
    const height = BigInt(stage.tallest?.height ?? 0);
    if (isConnected && height > 0) wire.request(peer, 'status', statusOf(stage, height)).catch(() => {});
  });
  cluster.hub.routes.push(({ from, channel, isReply }) =>
    from === wire.id && channel === 'status' && !isReply ? 1 : undefined,
  );
}

function requestOf(stage: Stage, kind: MoveOf<'ask'>['request'], rng: Rng): Uint8Array {
  const { chain } = stage;
  const [head, base] = [BigInt(chain?.head.layer ?? 0), BigInt(chain?.base ?? 0)];
  const layer = rng.pick([0n, 1n, base, base + 1n, head, head + 1n, head + 2n, 2n ** 53n, 2n ** 64n - 1n]);
  if (kind === 'pull') return encode(PullRequestSchema, { layer });
  if (kind === 'layers')
    return encode(LayersRequestSchema, { from: layer, count: rng.pick([0, 1, 100, 101, 2 ** 32 - 1]) });
  if (kind === 'status') return statusOf(stage, layer);
  const blocks = Array.from({ length: Number(head) }, (_, i) => chain?.block(i + 1)?.txIds ?? []);
  const ids = [toHex(rng.bytes(32)), ...blocks.flat()];
  return encodeFetch({ proposalIds: [], txIds: Array.from({ length: GREEDY_IDS }, () => rng.pick(ids)) });
}

function ask(stage: Stage, wire: Endpoint, { request, everyMs, seed }: MoveOf<'ask'>): void {
  const rng = new Rng(`ask/${seed}`);
  const askNext = (): void => {
    const data = requestOf(stage, request, rng);
    // A refusal is as good as an answer.
    wire
      .request(rng.pick(stage.honest).name, request, rng.chance(0.2) ? garbled(data, rng) : data)
      .catch(() => {});
    stage.cluster.clock.setTimeout(askNext, everyMs);
  };
  stage.cluster.clock.setTimeout(askNext, everyMs);
}

/** Both moves bring a node the adversary's copy of a message before the honest one. */
function frontRun({ cluster: { hub }, honest }: Stage, move: MoveOf<'rush' | 'garble'>): void {
  const rng = new Rng(`garble/${'seed' in move ? move.seed : 0}`);
  hub.observers.push({
    published(author, channel, data) {
      const others = honest.filter(({ name }) => name !== author);
      if (move.kind === 'rush' && channel === 'ProposalGossip')
        for (const { name } of others) hub.inject({ from: move.peer, to: name, channel, data }, 0);
      if (move.kind === 'garble' && others.length > 0 && rng.chance(move.share))
        hub.inject({ from: 'stranger', to: rng.pick(others).name, channel, data: garbled(data, rng) }, 0);
    },
  });
}

/** The author gets its share of the copies too, since a node that holds the original must still reject them. */
function mangle({ cluster: { hub }, honest }: Stage, { share, seed }: MoveOf<'mangle'>): void {
  const rng = new Rng(`mangle/${seed}`);
  const mangler = new Mangler(rng);
  hub.observers.push({
    published(_, channel, original) {
      if (!messageIn(channel, original)) return;
      for (const data of mangler.copiesOf(original, share))
        hub.inject({ from: 'stranger', to: rng.pick(honest).name, channel, data }, 0);
    },
  });
}

/** A peer joins the network only if some move needs it to answer or to ask. */
export function startPeers(stage: Stage, voter: Voter): void {
  const { moves, cluster } = stage;
  const answers = new Answers(stage, voter);
  const names = [
    ...movesOf(moves, 'serve', 'ask', 'rush').map(({ peer }) => peer),
    ...movesOf(moves, 'propose').flatMap(({ node, txs }) => (txs === 'none' ? [] : [node])),
  ];
  for (const name of new Set(names)) {
    const wire = cluster.hub.join(name);
    serve(stage, answers, wire);
    greet(stage, wire);
    for (const move of movesOf(moves, 'ask')) if (move.peer === name) ask(stage, wire, move);
  }
  for (const move of movesOf(moves, 'rush', 'garble')) frontRun(stage, move);
  for (const move of movesOf(moves, 'mangle')) mangle(stage, move);
}
