// Draws the moves against one layer of Hare. As in swarm testing, each run uses only some kinds of move.
import { MESSAGE_TYPES, type MessageType } from '../../../src/hare/message.ts';
import type { Rng } from '../rng.ts';
import { drawSeed, someOf } from './cast.ts';
import { drawProposal } from './draw-data.ts';
import { DEFECTS, FLAWS, type Move, type MoveOf, type Round } from './moves.ts';
import { Script, type Siege, type Vote } from './script.ts';

function messagesWith(flaw: (typeof FLAWS)[number]): readonly MessageType[] {
  if (flaw === 'bare lock') return ['status'];
  if (flaw === 'not leader' || flaw.endsWith('pre-rounds')) return ['propose'];
  if (flaw === 'other set') return ['preRound', 'propose'];
  if (flaw.endsWith('statuses')) return ['status', 'propose', 'propose'];
  return flaw.endsWith('certificate') || flaw === 'no proof'
    ? ['status', 'propose', 'propose', 'notify']
    : MESSAGE_TYPES;
}

/** These come first in the list, so that each arrives before the sound message of its slot. */
function drawFlaws(script: Script): void {
  const { rng, siege } = script;
  const share = rng.pick([0.1, 0.4, 0.8]);
  // A flawed propose can do most harm, so some runs send no other.
  const isOnlyProposing = rng.chance(0.5);
  for (const flaw of FLAWS.filter(() => rng.chance(share))) {
    const message = isOnlyProposing ? 'propose' : rng.pick(messagesWith(flaw));
    if (!messagesWith(flaw).includes(message)) continue;
    for (let iteration = 0; iteration < (message === 'preRound' ? 1 : siege.iterations); iteration++) {
      const isSent =
        message === 'propose' ? script.mayLead(iteration) || flaw === 'not leader' : rng.chance(0.7);
      const sets =
        flaw.endsWith('pre-rounds') || iteration === 0
          ? (['empty', 'foreign', 'rival'] as const)
          : (['rival'] as const);
      const set = message === 'status' && !flaw.endsWith('certificate') ? undefined : rng.pick(sets);
      // A signer that stands twice supports every value, so only a full set fits such a proof.
      if (isSent)
        script.vote(message, iteration, { flaw, set: flaw === 'repeated pre-rounds' ? 'common' : set });
    }
  }
}

function drawPreRounds(script: Script): void {
  const { rng } = script;
  const sets = ['empty', 'empty', 'most', 'most', 'theirs', 'foreign', 'junk'] as const;
  const from = rng.chance(0.7) ? undefined : someOf(rng, script.siege.faulty);
  if (rng.chance(0.08))
    for (const set of ['overfull', 'full'] as const) script.vote('preRound', 0, { from, set });
  for (const to of script.split())
    if (rng.chance(0.6)) script.vote('preRound', 0, { from, to, set: rng.pick(sets) });
}

function drawProposes(
  script: Script,
  iteration: number,
  timing: () => Partial<Vote>,
  allShare: number,
): void {
  const { rng } = script;
  if (!script.mayLead(iteration) || script.strays(0.1)) return;
  const usual =
    iteration === 0 ? (['common', 'most'] as const) : ([script.strays(0.3) ? 'theirs' : 'rival'] as const);
  if (script.strays(0.25))
    script.vote('propose', iteration, { set: rng.pick(['least', 'empty', 'foreign']), ...timing() });
  if (rng.chance(allShare)) {
    script.vote('propose', iteration, { set: rng.pick(usual), ...timing() });
    return;
  }
  const [[some, rest], when] = [script.split(), timing()];
  const set = rng.pick(usual);
  script.vote('propose', iteration, { to: some, set, ...when });
  const other = ({ common: 'most', most: 'common', rival: 'theirs', theirs: 'rival' } as const)[set];
  if (rng.chance(0.5)) script.vote('propose', iteration, { to: rest, set: other, ...when });
}

/** One proposal is in the input of one node only, so that two sets can be proved. Gives that node. */
function splitInputs(script: Script): string {
  const { rng, siege } = script;
  const [node, holder] = [rng.pick([...siege.faulty, ...siege.honest]), rng.pick(siege.honest)];
  if (siege.honest.includes(node)) {
    script.drop({ message: 'proposal', from: [node] });
    return node;
  }
  const others = siege.honest.filter((name) => name !== holder);
  const hasBody = rng.chance(0.3);
  script.propose(node, { to: [holder], txs: hasBody ? 'private' : 'none' });
  script.drop({ message: 'proposal', from: [node], to: others });
  if (!hasBody) return holder;
  // The holder is then the only honest node with the data, and may restart before anyone has fetched it.
  const serve = { kind: 'serve', peer: node, request: 'fetch', afterMs: 1, seed: 0 } as const;
  script.moves.push({ ...serve, to: [holder], answer: 'once' }, { ...serve, answer: 'empty' });
  script.drop({ message: 'fetch', to: others });
  if (rng.chance(0.7)) restart(script, holder, { type: rng.pick(MESSAGE_TYPES), iteration: 0 });
  return holder;
}

function restart({ rng, siege, moves }: Script, node: string, on: MoveOf<'restart'>['on']): void {
  moves.push({
    kind: 'restart',
    node,
    layer: siege.layer,
    on,
    torn: rng.chance(0.3),
    downMs: rng.pick([1, 1, 30, 400]),
  });
}

function drawRestarts(script: Script): void {
  const { rng, siege } = script;
  const drawPoint = (): MoveOf<'restart'>['on'] => {
    const type = rng.pick([
      ...MESSAGE_TYPES,
      'commit',
      'notify',
      'notify',
      'notify',
      'proposal',
      'block',
    ] as const);
    if (type === 'proposal' || type === 'block') return type;
    return { type, iteration: type === 'preRound' ? 0 : rng.between(0, Math.max(0, siege.iterations - 2)) };
  };
  const shared = rng.chance(0.6) ? drawPoint() : undefined;
  for (const node of rng.chance(0.4) ? siege.honest : someOf(rng, siege.honest))
    restart(script, node, shared ?? drawPoint());
  if (rng.chance(0.6)) script.drop({ message: 'pull' });
}

/** Keeps one round's messages from some nodes: for good, for a while, or until they have moved on. */
function choke(
  script: Script,
  message: MessageType,
  iteration: number,
  to: string[] | undefined,
  holdShare: number,
): void {
  const { rng, siege } = script;
  const filter = { layer: siege.layer, message, iteration, to };
  if (to?.length === 0) return;
  const release: Round = {
    type: rng.pick(['status', 'status', 'propose', 'commit']),
    iteration: iteration + rng.pick([1, 1, 2]),
  };
  if (!rng.chance(holdShare)) script.drop(filter);
  else if (rng.chance(0.8)) script.moves.push({ kind: 'hold', ...filter, release });
  else
    script.moves.push({ kind: 'delay', ...filter, byMs: rng.between(1, 4 * siege.params.roundDurationMs) });
}

/** Supermajority mode. Every iteration but the last is cut short somewhere, and leaves partial certificates. */
export function drawAsynchronous(rng: Rng, siege: Siege): Move[] {
  const script = new Script(rng, siege);
  const [holdShare, statusShare] = [rng.pick([0, 0, 0.3, 0.8]), rng.pick([0, 0, 0.5])];
  const isEager = rng.chance(0.4);
  if (rng.chance(0.5)) drawFlaws(script);
  const odd = script.strays(0.15) ? undefined : splitInputs(script);
  if (rng.chance(0.6)) drawPreRounds(script);
  if (rng.chance(0.4)) script.drop({ message: 'preRound', from: siege.faulty });
  if (script.strays(0.5)) {
    for (const node of siege.faulty)
      script.moves.push({ ...drawProposal(rng, node, siege.honest), layer: siege.layer });
    // The faulty proposals are then the whole set.
    if (rng.chance(0.4)) script.drop({ message: 'proposal', from: siege.honest });
  }
  if (script.strays(0.2)) choke(script, 'preRound', 0, script.receivers(0), holdShare);
  for (let iteration = 0; iteration < siege.iterations; iteration++) {
    const isLast = iteration === siege.iterations - 1;
    if (!script.strays(0.2))
      script.vote('status', iteration, {
        to: script.strays(0.3) ? script.split()[0] : undefined,
        set: script.strays(0.15) ? 'rival' : undefined,
      });
    if (iteration > 0 && rng.chance(0.2))
      script.vote('status', iteration, { when: { type: 'status', iteration: iteration - 1 } });
    if (script.strays(statusShare))
      script.drop({ message: 'status', iteration, from: script.split()[0], to: script.receivers(0.7) });
    const when: Round | undefined = isEager ? { type: 'status', iteration } : undefined;
    drawProposes(script, iteration, () => ({ when }), script.isSingleMinded ? 1 : 0.7);
    // Who comes to hold this iteration's commit certificate, besides the adversary.
    const holders = isLast
      ? 'all'
      : rng.pick(iteration === 0 ? ['none', 'none', 'some', 'all', 'all'] : ['none', 'some', 'all', 'all']);
    const [some, rest] = script.split();
    if (holders !== 'none') script.vote('commit', iteration, { to: holders === 'some' ? some : undefined });
    if (script.strays(0.15)) script.vote('commit', iteration, { to: rest, set: 'junk' });
    if (isLast ? rng.chance(0.5) : script.strays(0.15))
      script.vote('notify', iteration, { to: script.receivers(0.3) });
    if (isLast && !script.strays(0.4)) continue;
    if (script.strays(0.2)) choke(script, 'propose', iteration, script.receivers(0.3), holdShare);
    if (holders !== 'all')
      choke(script, 'commit', iteration, holders === 'some' ? rest : undefined, holdShare);
    choke(script, 'notify', iteration, script.strays(0.25) ? script.split()[0] : undefined, holdShare / 2);
    const later: Round = { type: rng.pick(MESSAGE_TYPES.slice(1)), iteration: iteration + 1 };
    if (script.strays(0.25))
      script.vote(rng.pick(['commit', 'notify']), iteration, { to: script.receivers(0.5), when: later });
  }
  if (script.strays(0.2)) script.drop({ to: [rng.pick(siege.honest)] });
  if (rng.chance(script.isSingleMinded ? 0.15 : 0.4)) drawRestarts(script);
  if (script.strays(0.25)) script.moves.push(servedDecision(rng));
  if (!siege.hasFastPath) return script.moves;
  const led = script.moves.splice(0).map(oneIterationLater);
  drawFastPath(script, odd, holdShare);
  return [...script.moves, ...led];
}

function oneIterationLater(move: Move): Move {
  const later = (round: Round): Round =>
    round.type === 'preRound' ? round : { ...round, iteration: round.iteration + 1 };
  const moved = { ...move };
  if ('iteration' in moved && moved.iteration !== undefined && moved.message !== 'preRound')
    moved.iteration++;
  if (moved.kind === 'vote' && moved.when) moved.when = later(moved.when);
  if (moved.kind === 'hold') moved.release = later(moved.release);
  if (moved.kind === 'restart' && typeof moved.on === 'object') moved.on = later(moved.on);
  return moved;
}

/** Iteration 0 without a leader. Some nodes get its certificate in time, some late, and few learn of the others' locks. */
function drawFastPath(script: Script, odd: string | undefined, holdShare: number): void {
  const { rng, siege } = script;
  const alike = siege.honest.filter((name) => name !== odd);
  if (odd && script.strays(0.1)) {
    // One node hears a quorum notify a set that it has never seen, and must pull it.
    script.vote('preRound', 0, { to: alike });
    script.drop({ message: 'preRound', to: [odd] });
    script.vote('notify', 0, { to: alike });
    return;
  }
  const holders = rng.pick([
    [],
    alike,
    alike,
    someOf(rng, alike, alike.length - 1),
    someOf(rng, alike, alike.length - 1),
  ]);
  const rest = alike.filter((name) => !holders.includes(name));
  script.vote('preRound', 0, { to: holders });
  if (rng.chance(0.6))
    script.vote('preRound', 0, {
      to: rest,
      when: { type: rng.pick(['status', 'propose', 'commit']), iteration: 1 },
    });
  if (!script.strays(0.2)) script.drop({ message: 'preRound', from: siege.faulty });
  if (rng.chance(0.6))
    script.drop({ message: 'status', iteration: 1, from: holders, to: script.receivers(0.7) });
  if (script.strays(0.3))
    script.vote('notify', 0, { to: script.receivers(0.3), set: rng.pick(['theirs', 'theirs', 'junk']) });
  if (!script.strays(0.3))
    choke(script, 'notify', 0, script.strays(0.25) ? script.split()[0] : undefined, holdShare / 2);
  if (script.strays(0.1)) script.vote(rng.pick(['status', 'commit']), 0, { set: 'common' });
  if (holders !== alike) return;
  // The set can be decided, so any other that gets through is a fork.
  if (script.mayLead(0) && rng.chance(0.6)) script.vote('propose', 1, { set: 'rival' });
  if (!rng.chance(0.5)) return;
  for (const node of rng.chance(0.7) ? holders : someOf(rng, holders))
    restart(script, node, { type: 'notify', iteration: 0 });
}

const servedDecision = (rng: Rng): Move => ({
  kind: 'serve',
  peer: 's0',
  request: 'pull',
  answer: rng.pick(['decided', 'shifted', 'surplus', 'surplus', 'excess', 'garbled', 'partial', ...DEFECTS]),
  afterMs: 1,
  seed: drawSeed(rng),
});

/** Majority mode within its bounds: nothing is lost, so the adversary's only lever is the moment of its own votes. */
export function drawSynchronous(rng: Rng, siege: Siege): Move[] {
  const script = new Script(rng, siege);
  const { faulty, params } = siege;
  const lateShare = rng.pick([0.3, 0.7, 1]);
  // A late message comes too near the end of the receiver's round for its relay to reach the others in theirs.
  const timing = (): Partial<Vote> => ({
    afterMs: rng.chance(lateShare) ? params.roundDurationMs - rng.pick([3, 3, 20]) : 0,
  });
  const [ahead, behind] = script.sides;
  if (rng.chance(0.2)) drawFlaws(script);
  if (faulty.length > 0 && rng.chance(0.9))
    script.propose(rng.pick(faulty), { to: script.split()[0], afterMs: params.wakeupDeltaMs - 5 });
  if (rng.chance(0.5)) drawPreRounds(script);
  for (let iteration = 0; iteration < siege.iterations; iteration++) {
    const from = iteration > 0 && rng.chance(0.6) ? [rng.pick(faulty)] : undefined;
    if (rng.chance(0.7)) script.vote('status', iteration, { from, to: ahead });
    if (iteration > 0 && rng.chance(0.5))
      script.vote('status', iteration, { from, to: behind, flaw: 'old statuses' });
    drawProposes(script, iteration, timing, iteration === siege.iterations - 1 ? 0.5 : 0.1);
    const [[some, rest], when] = [script.split(), timing()];
    const isSplit = rng.chance(0.4);
    if (rng.chance(0.9)) script.vote('commit', iteration, { to: isSplit ? some : undefined, ...when });
    if (isSplit && rng.chance(0.5)) script.vote('commit', iteration, { to: rest, set: 'junk', ...when });
    if (rng.chance(0.15)) script.vote('notify', iteration, { to: script.receivers(0), ...timing() });
  }
  return script.moves;
}
