// Plays a counterexample again with nothing cached or merged, on the very votes that its nodes sign.
import type { Machines } from '../../../actors/node/handle.ts';
import { invariant } from '../../../src/errors.ts';
import type { Vote } from '../../../src/hare/certificate.ts';
import type { Message } from '../../../src/hare/message.ts';
import { Adversary } from './adversary.ts';
import { outcomeOf, ownStimuli, START } from './graph.ts';
import { type Layer, nameOf } from './layer.ts';
import { type NodeWatcher, PureNode, type Stimulus } from './node.ts';
import { Rules } from './rules.ts';
import { type Breach, breachOf, type Ground, type Trail } from './search.ts';

export interface Counterexample extends Breach {
  /** Of each iteration that has one. */
  leaders: string[];
  /** Of the honest validators, by name. */
  inputs: Record<string, string[]>;
  /** In each, one node signs, decides or restarts. `events` tells in words how it came to. */
  steps: { node: string; events: string[] }[];
}

/** Hears all that happens to the nodes. */
export interface Viewers {
  stimulated(signer: number, stimulus: Stimulus): void;
  watcherOf(signer: number): NodeWatcher;
}

const signersOf = (votes: readonly Vote[]): string => votes.map(({ signer }) => nameOf(signer)).join(' ');

export function showMessage(layer: Layer, message: Message): string {
  const { certificate, statuses, preRounds } = message;
  const each = <V extends Vote>(votes: readonly V[], says: (vote: V) => string): string =>
    votes.map((vote) => `${nameOf(vote.signer)} ${says(vote)}`).join(', ');
  const parts = [
    certificate &&
      `certificate ${certificate.iteration} ${layer.showSet(certificate.set.id)} [${signersOf(certificate.votes)}]`,
    statuses && `statuses ${statuses.iteration} [${each(statuses.votes, ({ lock }) => `lock ${lock}`)}]`,
    preRounds && `pre-rounds [${each(preRounds.votes, ({ setId }) => layer.showSet(setId))}]`,
  ].filter(Boolean);
  return layer.show(message) + (parts.length > 0 ? ` with ${parts.join(' and ')}` : '');
}

export function showStimulus(layer: Layer, stimulus: Stimulus): string[] {
  switch (stimulus.kind) {
    case 'messages':
      return stimulus.messages.map(
        (message) => `hears ${nameOf(message.signer)}: ${showMessage(layer, message)}`,
      );
    case 'decision':
      return [`pulls a ${stimulus.label} [${signersOf(stimulus.decision.votes)}]`];
    case 'timer':
      return [`times out in ${stimulus.type.split('.').slice(4).join('.')}`];
    case 'start':
      return ['restarts from its journal'];
  }
}

export function replay(ground: Ground, machines: Machines, trail: Trail, audience?: Viewers): Counterexample {
  const { layer, forms } = ground;
  const { leaders, inputs } = trail;
  const rules = new Rules(layer, machines, false);
  const adversary = new Adversary(layer, forms, leaders);
  const runs = inputs.map((input, signer) => {
    const node = new PureNode(layer, rules, { signer, input, leaders }, audience?.watcherOf(signer));
    return { node, state: node.next(node.off, START) };
  });

  function play(signer: number, label: string): string[] {
    const run = runs[signer];
    invariant(run, 'an honest node takes each step');
    const said = runs.map(({ state }) => state.signed);
    const stocks = layer.rounds.map((round) => adversary.stock(round, said));
    const offer = adversary.offers(stocks, signer).find((offered) => offered.label === label);
    const stimulus = offer?.make() ?? [START, ...ownStimuli(run.state)].find((own) => own.label === label);
    invariant(stimulus, `the counterexample can be replayed at "${label}"`);
    audience?.stimulated(signer, stimulus);
    const known = run.state.signed.length;
    run.state = run.node.next(run.state, stimulus);
    const decided = run.state.process.snapshot.context.decision?.set;
    return [
      ...showStimulus(layer, stimulus),
      ...run.state.signed.slice(known).map((message) => `signs ${layer.show(message)}`),
      ...(decided ? [`decides ${layer.showSet(decided.id)}`] : []),
    ];
  }

  const steps = trail.steps.map(({ signer, labels }) => ({
    node: nameOf(signer),
    events: labels.flatMap((label) => play(signer, label)),
  }));
  const outcomes = runs.map(({ state }) => outcomeOf(layer, state));
  const breach = breachOf(ground, trail, outcomes);
  invariant(breach, 'a counterexample breaks its check again when it is replayed');
  return {
    ...breach,
    leaders: leaders.map(nameOf),
    inputs: Object.fromEntries(inputs.map(({ id }, signer) => [nameOf(signer), layer.valuesOf(id)])),
    steps,
  };
}
