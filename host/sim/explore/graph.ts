// The states of one honest node, and its steps between them, each worked out once.
import { firstLed, isQuorum } from '../../../src/hare/committee.ts';
import { derive } from '../../../src/hare/derive.ts';
import { slotOf } from '../../../src/hare/message.ts';
import type { Offer } from './adversary.ts';
import type { ExploredNode } from './checks.ts';
import type { Layer, Statement } from './layer.ts';
import type { NodeState, PureNode, Stimulus } from './node.ts';
import { cached, gistOf, textOf, timersOf } from './rules.ts';

/** All of a node that another node or a check can see. */
export interface Conduct extends Pick<ExploredNode, 'signed' | 'decided' | 'error'> {
  id: number;
  said: readonly Statement[];
  /** What it said in each round, as text. */
  byRound: readonly string[];
  restarts: number;
}

/** A state, whichever validator is in it and whatever its input was. Both arrays go by a stimulus's id. */
interface Shape {
  id: number;
  /** Null leads nowhere new. */
  edges: (Shape | null | undefined)[];
  /** The messages that add nothing to its tally. All shapes with that tally share this. */
  idle: boolean[];
}

export interface Local {
  shape: Shape;
  conduct: Conduct;
  state: NodeState;
  /** Its timers, and a restart. */
  own: readonly Numbered[];
  steps: Map<Menu, Steps>;
}

export interface Steps {
  /** The states in which it has signed more, restarted or thrown. */
  acting: readonly Local[];
  /** Those in which it has only decided. */
  deciding: readonly Local[];
}

type Numbered = Stimulus & { id: number };
/** What the adversary can deliver to a node. */
export type Menu = readonly Numbered[];
type Routes = Map<Local, { from: Local; by: Stimulus } | undefined>;

export const START: Stimulus = { kind: 'start', label: 'start' };

const brief = ({ type, iteration, lock, setId }: Statement): string =>
  type + iteration + lock + setId.slice(0, 6);
const isProposeOf = (iteration: number) => (said: Statement) =>
  said.type === 'propose' && said.iteration === iteration;

export const ownStimuli = ({ process }: NodeState): Stimulus[] =>
  timersOf(process.snapshot).map((type) => ({ kind: 'timer', type, label: type }));

export function outcomeOf(
  layer: Layer,
  { signed, process, error }: NodeState,
): Pick<Conduct, 'signed' | 'decided' | 'error'> {
  const set = process.snapshot.context.decision?.set;
  if (set) layer.remember(set);
  return {
    signed: signed.map(({ type, iteration, lock, setId }) => ({
      type,
      iteration,
      lock,
      set: setId ? layer.valuesOf(setId) : undefined,
    })),
    decided: set && layer.valuesOf(set.id),
    error,
  };
}

/** What the graphs of all validators share. */
export class Atlas {
  readonly shapes = new Map<string, Shape>();
  readonly conducts = new Map<string, Conduct>();
  readonly idle = new Map<string, boolean[]>();
  readonly #ids = new Map<string, number>();

  number(stimulus: Stimulus): Numbered {
    return { ...stimulus, id: cached(this.#ids, stimulus.label, () => this.#ids.size) };
  }
}

export class NodeGraph {
  readonly first: Local;
  readonly #layer: Layer;
  readonly #atlas: Atlas;
  readonly #node: PureNode;
  readonly #locals = new Map<Shape, Local>();
  readonly #stimuli = new Map<string, Numbered>();
  readonly #menus = new Map<string, Menu>();

  constructor(layer: Layer, atlas: Atlas, node: PureNode) {
    this.#layer = layer;
    this.#atlas = atlas;
    this.#node = node;
    this.first = this.#localOf(node.next(node.off, START));
  }

  menuOf(offers: readonly Offer[]): Menu {
    const menu = offers.map(({ label, make }) =>
      cached(this.#stimuli, label, () => this.#atlas.number(make())),
    );
    return cached(this.#menus, menu.map(({ id }) => id).join(), () => menu);
  }

  /**
   * Where the node can be just after it next signs, decides or restarts. What it does unseen before that is part of
   * the step. A state is left out if the node could get there unseen from another of them.
   */
  steps(local: Local, menu: Menu): Steps {
    return cached(local.steps, menu, () => {
      const ends = new Set(this.#routes(local, menu).keys());
      for (const end of ends) if (end.conduct === local.conduct) ends.delete(end);
      for (const end of ends) {
        const { conduct } = end;
        if (![...ends].some((other) => other !== end && other.conduct === conduct)) continue;
        for (const later of this.#routes(end, menu, true).keys()) if (later !== end) ends.delete(later);
      }
      const onlyDecides = ({ conduct }: Local): boolean =>
        !!conduct.decided && conduct.said.length === local.conduct.said.length;
      return {
        acting: [...ends].filter((end) => !onlyDecides(end)),
        deciding: [...ends].filter(onlyDecides),
      };
    });
  }

  /** The labels of the stimuli that make up a step. */
  route(from: Local, to: Local, menu: Menu): string[] {
    const routes = this.#routes(from, menu);
    const labels = [];
    for (let leg = routes.get(to); leg; leg = routes.get(leg.from)) labels.unshift(leg.by.label);
    return labels;
  }

  #routes(start: Local, menu: Menu, isUnseenOnly = false): Routes {
    const { conduct } = start;
    const routes: Routes = new Map([[start, undefined]]);
    if (conduct.decided || conduct.error) return routes;
    for (const from of routes.keys()) {
      if (from.conduct !== conduct) continue;
      for (const stimuli of [menu, from.own]) {
        for (const by of stimuli) {
          const to = this.#follow(from, by);
          if (to && !routes.has(to) && (!isUnseenOnly || to.conduct === conduct))
            routes.set(to, { from, by });
        }
      }
    }
    return routes;
  }

  #follow(from: Local, by: Numbered): Local | undefined {
    const known = from.shape.edges[by.id];
    if (known === null || from.shape.idle[by.id]) return undefined;
    const local = known && this.#locals.get(known);
    if (local) return local;
    const isSpent =
      by.kind === 'messages' && by.messages[0]?.type === 'preRound' && this.#hasPreRounds(from.state);
    const state = isSpent ? from.state : this.#node.next(from.state, by);
    const isSame = state.process === from.state.process && state.signed === from.state.signed && !state.error;
    if (isSame && by.kind === 'messages') from.shape.idle[by.id] = true;
    const isBeyond = state.process.snapshot.context.iteration >= this.#layer.iterations;
    const to = (isSame && by.kind !== 'start') || isBeyond ? undefined : this.#localOf(state);
    from.shape.edges[by.id] = known ?? (to && to !== from ? to.shape : null);
    return to;
  }

  #hasPreRounds({ process }: NodeState): boolean {
    const { preRounds } = process.snapshot.context.tally;
    return isQuorum(
      this.#layer.committee,
      preRounds.reduce((sum, { weight }) => sum + weight, 0n),
    );
  }

  #localOf(state: NodeState): Local {
    const shape = this.#shapeOf(state);
    return cached(this.#locals, shape, () => {
      const restart = this.#mayRestart(state) ? [START] : [];
      const own = [...ownStimuli(state), ...restart].map((stimulus) => this.#atlas.number(stimulus));
      return { shape, conduct: this.#conductOf(state), state, own, steps: new Map() };
    });
  }

  #mayRestart({ starts }: NodeState): boolean {
    return starts <= this.#layer.bounds.restarts;
  }

  #shapeOf(state: NodeState): Shape {
    const { shapes, idle } = this.#atlas;
    const { process, signed, starts, error } = state;
    const { decision } = process.snapshot.context;
    const said = signed.map((message) => (message.type === 'preRound' ? message.type : brief(message)));
    const journal = this.#mayRestart(state) && signed.map((m) => textOf([m.certificate, m.statuses]));
    const held = this.#heldBy(state);
    const key = [said, starts, error, decision ? decision.set.id : [process.control, held, journal]].join(
      '/',
    );
    return cached(shapes, key, () => ({ id: shapes.size, edges: [], idle: cached(idle, held, () => []) }));
  }

  /** What it holds and who it is, as far as that can still matter. */
  #heldBy(state: NodeState): string {
    const { committee } = this.#layer;
    const { signer, leaders } = this.#node.seat;
    const { tally, iteration, lock } = state.process.snapshot.context;
    const certificates = tally.certificates.filter((held) => held.iteration >= (lock?.iteration ?? 0));
    const turns = leaders
      .flatMap((leader, turn) => (leader === signer ? firstLed(committee) + turn : []))
      .filter((i) => i >= tally.top);
    const willLead = turns.some((i) => i >= iteration && !state.signed.some(isProposeOf(i)));
    const preRounds = this.#hasPreRounds(state) && (!willLead || derive(committee, tally.preRounds).id);
    return [committee.at(signer).weight, turns, gistOf({ ...tally, certificates }), preRounds].join('/');
  }

  #conductOf(state: NodeState): Conduct {
    const { conducts } = this.#atlas;
    const { signed: said, starts, error, process } = state;
    const texts = said.map(brief);
    return cached(conducts, [texts, starts, error, process.snapshot.context.decision?.set.id].join(), () => ({
      ...outcomeOf(this.#layer, state),
      id: conducts.size,
      said,
      byRound: this.#layer.rounds.map(([any]) =>
        texts.filter((_, i) => any && said[i] && slotOf(any) === slotOf(said[i])).join(),
      ),
      restarts: starts - 1,
    }));
  }
}
