// The `[[move]]` tables of a scenario file. Each both reads and writes.
import { z } from 'zod';
import { wellFormed } from '../../../src/errors.ts';
import { MESSAGE_TYPES } from '../../../src/hare/message.ts';
import { duration, listOf, table, textual } from '../../files/schema.ts';
import { plainWord } from '../../files/spelling.ts';
import {
  ANSWERS,
  FLAWS,
  HABITS,
  type Move,
  movesOf,
  PACKETS,
  PROPOSAL_FLAWS,
  REQUESTS,
  type Round,
  SETS,
  STAMPS,
  TXS,
} from './moves.ts';

const MAX_ITERATION = 1000;

/** `preRound` may also be written `pre-round`, and any word in any case. */
const squeezed = (word: string): string => word.toLowerCase().replace(/[\s_-]/g, '');

function findWord<Word extends string>(words: readonly Word[], text: string): Word | undefined {
  return words.find((word) => squeezed(word) === squeezed(text));
}

const word = <const Word extends string>(words: readonly Word[]): z.ZodType<Word, string> =>
  textual((text) => {
    const found = findWord(words, text);
    wellFormed(found, `must be one of ${words.map((each) => `"${each}"`).join(', ')}`);
    return found;
  }, String);

function parseRound(text: string): Round {
  const [, name = '', digits = '0'] = /^(\D+?)\s*(\d{1,3})?$/.exec(text) ?? [];
  const type = findWord(MESSAGE_TYPES, name);
  wellFormed(type, 'must be a type of Hare message and an iteration, such as "commit 1"');
  return { type, iteration: type === 'preRound' ? 0 : Number(digits) };
}

const formatRound = ({ type, iteration }: Round): string => `${type} ${iteration}`;
const round = textual(parseRound, formatRound);
const flush = textual(
  (text) => findWord(['proposal', 'block'] as const, text) ?? parseRound(text),
  (on) => (typeof on === 'string' ? on : formatRound(on)),
);

const name = textual(plainWord, String);
const names = listOf(z.array(name).min(1)).optional();
const layer = z.int().min(1);
const iteration = z.int().min(0).max(MAX_ITERATION);
const seed = z.int().min(0).default(0);
const aim = { layer: layer.optional(), to: names };
const filter = { ...aim, message: word(PACKETS).optional(), iteration: iteration.optional(), from: names };

const move = <const Kind extends Move['kind'], Shape extends Record<string, z.ZodType>>(
  kind: Kind,
  shape: Shape,
) => table({ kind: word([kind]), ...shape });

export const MOVE_TABLES: Record<Move['kind'], z.ZodType<Move>> = {
  drop: move('drop', filter),
  delay: move('delay', { ...filter, byMs: duration }),
  hold: move('hold', { ...filter, release: round }),
  restart: move('restart', {
    node: name,
    layer: layer.default(1),
    on: flush,
    torn: z.boolean().default(false),
    downMs: duration.default(1),
  }),
  vote: move('vote', {
    ...aim,
    message: word(MESSAGE_TYPES),
    iteration: iteration.default(0),
    from: names,
    set: word(SETS).optional(),
    flaw: word(FLAWS).optional(),
    when: round.optional(),
    afterMs: duration.default(0),
    seed,
  }),
  propose: move('propose', {
    ...aim,
    node: name,
    stamp: word(STAMPS).default('now'),
    txs: word(TXS).default('none'),
    flaw: word(PROPOSAL_FLAWS).optional(),
    afterMs: duration.optional(),
    seed,
  }),
  serve: move('serve', {
    peer: name,
    request: word(REQUESTS),
    to: names,
    answer: word(ANSWERS).default('true'),
    afterMs: duration.default(1),
    seed,
  }),
  ask: move('ask', { peer: name, request: word(REQUESTS), everyMs: duration.default(100), seed }),
  rush: move('rush', { peer: name }),
  garble: move('garble', { share: z.number().min(0).max(1).default(0.1), seed }),
  mangle: move('mangle', { share: z.number().min(0).max(1).default(0.1), seed }),
  client: move('client', { habit: word(HABITS) }),
  copy: move('copy', { node: name, layer: layer.default(1) }),
  reweigh: move('reweigh', { node: name, weight: z.int().min(0) }),
  throttle: move('throttle', { node: name, rate: z.int().min(1) }),
  join: move('join', { node: name, layer }),
};

/** Throws Malformed, naming the key. `running` names the nodes that run the production code from the start. */
export function checkMoves(
  moves: readonly Move[],
  running: readonly string[],
  held: readonly string[],
): void {
  const joiners = movesOf(moves, 'join').map(({ node }) => node);
  const nodes = [...running, ...joiners];
  const peers = movesOf(moves, 'serve', 'ask', 'rush').map(({ peer }) => peer);
  moves.forEach((each, i) => {
    const check = (key: string, named: readonly string[] | undefined, known: readonly string[]): void => {
      const stray = named?.find((node) => !known.includes(node));
      const choice = known.length > 0 ? `one of ${known.join(', ')}` : 'a validator with a hostile fault';
      wellFormed(stray === undefined, `move[${i}].${key} names "${stray}", but must name ${choice}`);
    };
    if ('to' in each) check('to', each.to, nodes);
    if ('from' in each) check('from', each.from, each.kind === 'vote' ? held : [...nodes, ...held, ...peers]);
    if (each.kind === 'vote')
      wellFormed(held.length > 0, `move[${i}] needs a validator with a hostile fault`);
    if (each.kind === 'propose') check('node', [each.node], held);
    if (each.kind === 'restart' || each.kind === 'throttle') check('node', [each.node], nodes);
    if (each.kind === 'copy') check('node', [each.node], running);
    if (each.kind === 'reweigh') check('node', [each.node], [...running, ...held]);
    if (each.kind === 'ask') wellFormed(each.everyMs > 0, `move[${i}].every must be at least 1ms`);
    if ('peer' in each)
      wellFormed(!nodes.includes(each.peer), `move[${i}].peer must not name a node that runs`);
    if (each.kind === 'join')
      wellFormed(
        [...nodes, ...held].filter((node) => node === each.node).length === 1,
        `move[${i}].node must be a new name`,
      );
  });
}
