// Draws the moves that need no hold on the schedule: proposals, answers, requests and txs.

import { PROTOCOLS } from '../../../src/ports.ts';
import type { Dice } from '../dice.ts';
import { drawSeed, someOf } from './cast.ts';
import { ANSWERS, type Move, type MoveOf, PROPOSAL_FLAWS, REQUESTS, STAMPS, TXS } from './moves.ts';

/** Each request in its own way: at once, slowly, just inside the timeout, or too late. */
export function drawServing(dice: Dice, peer: string, share: number): Move[] {
  return REQUESTS.filter(() => dice.chance(share)).map((request) => {
    const { timeoutMs } = PROTOCOLS[request];
    const answer = dice.pick(dice.chance(0.5) ? ANSWERS : (['hollow', 'partial'] as const));
    const afterMs = dice.pick([1, 1, 200, timeoutMs - 100, timeoutMs - 100, timeoutMs + 1]);
    return { kind: 'serve', peer, request, answer, afterMs, seed: drawSeed(dice) };
  });
}

export const drawAsking = (dice: Dice, peer: string): Move => ({
  kind: 'ask',
  peer,
  request: dice.pick([...REQUESTS, 'fetch', 'fetch']),
  everyMs: dice.pick([100, 500]),
  seed: drawSeed(dice),
});

export function drawProposal(dice: Dice, node: string, honest: readonly string[]): MoveOf<'propose'> {
  const twist = dice.pick(['none', 'none', 'txs', 'txs', 'txs', 'flaw']);
  return {
    kind: 'propose',
    node,
    to: dice.chance(0.8) ? undefined : someOf(dice, honest),
    stamp: dice.pick(STAMPS),
    txs: twist === 'txs' ? dice.pick(TXS) : 'none',
    flaw: twist === 'flaw' ? dice.pick(PROPOSAL_FLAWS) : undefined,
    afterMs: dice.pick([undefined, undefined, 0, 50, 290, 600]),
    seed: drawSeed(dice),
  };
}

/** What faulty validators, peers without keys and clients do in every layer of a run. */
export function drawNuisance(dice: Dice, faulty: readonly string[], honest: readonly string[]): Move[] {
  const moves: Move[] = [];
  for (const node of faulty)
    for (let left = dice.pick([0, 1, 1, 1, 1, 2, 3]); left > 0; left--)
      moves.push(drawProposal(dice, node, honest));
  const peer = dice.pick([...faulty, 's0']);
  if (dice.chance(0.6)) moves.push({ kind: 'rush', peer });
  moves.push(...drawServing(dice, peer, 0.6));
  if (dice.chance(0.6)) moves.push({ kind: 'client', habit: 'conflict' });
  if (dice.chance(0.2)) moves.push({ kind: 'client', habit: dice.pick(['forge', 'flood']) });
  if (dice.chance(0.2)) moves.push(drawAsking(dice, 's1'));
  if (dice.chance(0.3)) moves.push({ kind: 'garble', share: dice.pick([0.1, 0.5]), seed: drawSeed(dice) });
  return moves;
}
