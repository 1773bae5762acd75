// Draws the moves that need no hold on the schedule: proposals, answers, requests and txs.

import { PROTOCOLS } from '../../../src/ports.ts';
import type { Rng } from '../rng.ts';
import { drawSeed, someOf } from './cast.ts';
import { ANSWERS, type Move, type MoveOf, PROPOSAL_FLAWS, REQUESTS, STAMPS, TXS } from './moves.ts';

/** Each request in its own way: at once, slowly, just inside the timeout, or too late. */
export function drawServing(rng: Rng, peer: string, share: number): MoveOf<'serve'>[] {
  return REQUESTS.filter(() => rng.chance(share)).map((request) => {
    const { timeoutMs } = PROTOCOLS[request];
    const answer = rng.pick(rng.chance(0.5) ? ANSWERS : (['hollow', 'partial'] as const));
    const afterMs = rng.pick([1, 1, 200, timeoutMs - 100, timeoutMs - 100, timeoutMs + 1]);
    return { kind: 'serve', peer, request, answer, afterMs, seed: drawSeed(rng) };
  });
}

/** Quick peers, each of which answers one kind of request falsely, in a way of its own. */
export function dealLies(rng: Rng, peers: number): Move[] {
  const answers = rng.shuffle(ANSWERS.filter((answer) => !['true', 'once', 'decided'].includes(answer)));
  return answers.slice(0, peers).map((answer, i) => ({
    kind: 'serve',
    peer: `s${i}`,
    request: answer === 'foreign' ? 'status' : 'layers',
    answer,
    afterMs: 1,
    seed: drawSeed(rng),
  }));
}

export const drawAsking = (rng: Rng, peer: string): MoveOf<'ask'> => ({
  kind: 'ask',
  peer,
  request: rng.pick([...REQUESTS, 'fetch', 'fetch']),
  everyMs: rng.pick([100, 500]),
  seed: drawSeed(rng),
});

export function drawProposal(rng: Rng, node: string, honest: readonly string[]): MoveOf<'propose'> {
  const twist = rng.pick(['none', 'none', 'txs', 'txs', 'txs', 'flaw', 'flaw']);
  return {
    kind: 'propose',
    node,
    to: rng.chance(0.8) ? undefined : someOf(rng, honest),
    stamp: rng.pick(STAMPS),
    txs: twist === 'txs' ? rng.pick(TXS.filter((txs) => txs !== 'rivals')) : 'none',
    flaw: twist === 'flaw' ? rng.pick(PROPOSAL_FLAWS) : undefined,
    afterMs: rng.pick([undefined, undefined, 0, 50, 290, 600]),
    seed: drawSeed(rng),
  };
}

/** A client fills the proposals with txs that it hopes not to pay for, and faulty proposers may help it. */
export function drawStuffing(rng: Rng, faulty: readonly string[]): Move[] {
  const way = rng.pick(['stuff', 'swarm', 'helped', 'helped'] as const);
  const help = faulty.map(
    (node): Move => ({ kind: 'propose', node, stamp: 'now', txs: 'rivals', seed: drawSeed(rng) }),
  );
  return [{ kind: 'client', habit: way === 'stuff' ? way : 'swarm' }, ...(way === 'helped' ? help : [])];
}

/** One proposal of each faulty key in each layer. Every kind is dealt once before any comes again. */
export function dealProposals(rng: Rng, faulty: readonly string[], layers: number): Move[] {
  const flaws = [...PROPOSAL_FLAWS, 'beacon', 'beacon', ...Array<'sections'>(8).fill('sections')] as const;
  const deck = rng.shuffle<Partial<MoveOf<'propose'>>>([
    ...TXS.filter((txs) => !txs.startsWith('bulk') && txs !== 'rivals').map((txs) => ({ txs })),
    ...flaws.map((flaw) => ({ flaw })),
  ]);
  return Array.from({ length: layers }).flatMap((_, i) =>
    faulty.map(
      (node, j): Move => ({
        kind: 'propose',
        node,
        layer: i + 1,
        stamp: 'now',
        txs: 'none',
        ...deck[(i * faulty.length + j) % deck.length],
        seed: drawSeed(rng),
      }),
    ),
  );
}

/** What faulty validators, peers without keys and clients do in every layer of a run. */
export function drawNuisance(rng: Rng, faulty: readonly string[], honest: readonly string[]): Move[] {
  const moves: Move[] = [];
  for (const node of faulty)
    for (let left = rng.pick([0, 1, 1, 1, 1, 2, 3]); left > 0; left--)
      moves.push(drawProposal(rng, node, honest));
  // Only a proposer's first two count, so it tries more by changing them from layer to layer.
  if (rng.chance(0.4))
    moves.unshift(
      ...[1, 2, 3].flatMap((layer) => faulty.map((node) => ({ ...drawProposal(rng, node, honest), layer }))),
    );
  const peer = rng.pick([...faulty, 's0']);
  // The first to relay a proposal is the first to be asked for its txs, which conflicts keep out of the other pools.
  const isIntercepting = rng.chance(0.6);
  if (isIntercepting) moves.push({ kind: 'rush', peer });
  moves.push(...drawServing(rng, peer, 0.6));
  if (rng.chance(isIntercepting ? 0.9 : 0.3)) moves.push({ kind: 'client', habit: 'conflict' });
  if (rng.chance(0.2)) moves.push({ kind: 'client', habit: rng.pick(['forge', 'flood']) });
  if (rng.chance(0.2)) moves.push(drawAsking(rng, 's1'));
  if (rng.chance(0.3)) moves.push({ kind: 'garble', share: rng.pick([0.1, 0.5]), seed: drawSeed(rng) });
  return moves;
}
