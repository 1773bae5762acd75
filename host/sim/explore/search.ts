// A breadth-first search of the network's states, for one placing of the leaders.
import { invariant } from '../../../src/errors.ts';
import { Adversary, type Stock } from './adversary.ts';
import type { ExploreCheck, ExploredNode } from './checks.ts';
import type { Forms } from './forms.ts';
import { type Atlas, type Conduct, type Local, type Menu, NodeGraph, type Steps } from './graph.ts';
import { type Layer, type Leaders, nameOf } from './layer.ts';
import { PureNode } from './node.ts';
import { cached, type Rules } from './rules.ts';
import type { Start } from './starts.ts';

/** What the searches of all placings share. */
export interface Ground {
  layer: Layer;
  rules: Rules;
  forms: Forms;
  atlas: Atlas;
  checks: [name: string, ExploreCheck][];
}

export interface Breach {
  check: string;
  detail: string;
}

/** Each step is a node, and the labels of what happens to it. */
export interface Trail extends Start {
  /** How many of the steps are more than a decision. */
  depth: number;
  steps: { signer: number; labels: string[] }[];
}

export interface Searched {
  states: number;
  /** Whether it stopped at the limit on states. */
  isCut: boolean;
  trail?: Trail;
}

interface State {
  locals: readonly Local[];
  parent: State | undefined;
  menus: readonly Menu[];
}

const shapeId = ({ shape }: Local): number => shape.id;
const conductOf = ({ conduct }: Local): Conduct => conduct;
const conductId = ({ conduct }: Local): number => conduct.id;

export function breachOf(
  { layer, checks }: Ground,
  { inputs }: Start,
  outcomes: readonly Pick<Conduct, 'signed' | 'decided' | 'error'>[],
): Breach | undefined {
  const nodes = outcomes.map(
    ({ signed, decided, error }, signer): ExploredNode => ({
      name: nameOf(signer),
      weight: layer.bounds.weights[signer] ?? 0,
      input: layer.valuesOf(inputs[signer]?.id ?? ''),
      signed,
      decided,
      error,
    }),
  );
  for (const [check, test] of checks) {
    const detail = test(nodes);
    if (detail) return { check, detail: String(detail) };
  }
  return undefined;
}

export class Search {
  readonly #ground: Ground;
  readonly #adversary: Adversary;
  readonly #graphs = new Map<string, NodeGraph>();
  readonly #stocks = new Map<string, Stock>();
  readonly #menus = new Map<string, Menu>();

  constructor(ground: Ground, leaders: Leaders) {
    this.#ground = ground;
    this.#adversary = new Adversary(ground.layer, ground.forms, leaders);
  }

  /** It looks only for a counterexample of `maxDepth` or less. */
  run(start: Start, maxDepth: number, maxStates: number): Searched {
    const graphs = this.#graphsOf(start);
    const menusByConduct = new Map<string, readonly Menu[]>();
    const checked = new Set<string>();
    const first: State = { locals: graphs.map((graph) => graph.first), parent: undefined, menus: [] };
    const seen = new Set([keyOf(first.locals, shapeId)]);
    let [frontier, states] = [[first], 0];
    for (let depth = 0; depth <= maxDepth && frontier.length > 0; depth++) {
      const next: State[] = [];
      for (const state of frontier) {
        if (seen.size > maxStates) return { states, isCut: true };
        states++;
        const { locals } = state;
        const conductKey = keyOf(locals, conductId);
        state.menus = cached(menusByConduct, conductKey, () => this.#menusOf(start, graphs, locals));
        const steps = graphs.map((graph, i) => graph.steps(locals[i] as Local, state.menus[i] as Menu));

        const checkKey = conductKey + steps.map(({ deciding }) => keyOf(deciding, conductId));
        const broken = !checked.has(checkKey) && this.#findBroken(start, state, steps);
        if (broken)
          return { states, isCut: false, trail: { ...start, depth, steps: stepsTo(broken, graphs) } };
        checked.add(checkKey);

        for (const moved of depth < maxDepth ? this.#successors(locals, steps) : []) {
          const { size } = seen;
          if (seen.add(keyOf(moved, shapeId)).size > size)
            next.push({ locals: moved, parent: state, menus: [] });
        }
      }
      frontier = next;
    }
    return { states, isCut: false };
  }

  #successors(locals: readonly Local[], steps: readonly Steps[]): Local[][] {
    const { restarts } = this.#ground.layer.bounds;
    const all: Local[][] = [];
    for (const [signer, { acting }] of steps.entries())
      for (const to of acting) all.push(locals.with(signer, to));
    if (restarts === 0) return all;
    return all.filter((moved) => moved.reduce((sum, { conduct }) => sum + conduct.restarts, 0) <= restarts);
  }

  /** A node that decides only falls silent, so decisions can wait until last. Each mix of them is checked here. */
  #findBroken(start: Start, state: State, steps: readonly Steps[]): State | undefined {
    const ends = [state];
    for (const [signer, { deciding }] of steps.entries()) {
      for (const parent of [...ends])
        for (const to of deciding)
          ends.push({ locals: parent.locals.with(signer, to), parent, menus: state.menus });
    }
    return ends.find(({ locals }) => breachOf(this.#ground, start, locals.map(conductOf)));
  }

  #graphsOf({ leaders, inputs }: Start): NodeGraph[] {
    const { layer, rules, atlas } = this.#ground;
    return inputs.map((input, signer) =>
      cached(
        this.#graphs,
        signer + input.id,
        () => new NodeGraph(layer, atlas, new PureNode(layer, rules, { signer, input, leaders })),
      ),
    );
  }

  #menusOf({ inputs }: Start, graphs: readonly NodeGraph[], locals: readonly Local[]): Menu[] {
    const conducts = locals.map(conductOf);
    const stocks = this.#ground.layer.rounds.map((round, r) =>
      cached(this.#stocks, `${r} ${conducts.map(({ byRound }) => byRound[r]).join(' ')}`, () =>
        this.#adversary.stock(
          round,
          conducts.map(({ said }) => said),
        ),
      ),
    );
    return graphs.map((graph, signer) => {
      const views = keyOf(stocks, ({ views }) => views[signer]?.id ?? 0);
      const key = `${signer} ${inputs[signer]?.size} ${views}`;
      return cached(this.#menus, key, () => graph.menuOf(this.#adversary.offers(stocks, signer)));
    });
  }
}

/** Two characters for each number. Millions of these keys are held. */
function keyOf<T>(items: readonly T[], numberOf: (item: T) => number): string {
  const codes = [];
  for (const item of items) codes.push(numberOf(item) >>> 16, numberOf(item) & 0xffff);
  return String.fromCharCode(...codes);
}

function stepsTo({ locals, parent }: State, graphs: readonly NodeGraph[]): Trail['steps'] {
  if (!parent) return [];
  const signer = locals.findIndex((local, i) => local !== parent.locals[i]);
  const [graph, from, to, menu] = [
    graphs[signer],
    parent.locals[signer],
    locals[signer],
    parent.menus[signer],
  ];
  invariant(graph && from && to && menu, 'a step moves one node');
  return [...stepsTo(parent, graphs), { signer, labels: graph.route(from, to, menu) }];
}
