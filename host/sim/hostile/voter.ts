import { epochOf } from '../../../src/chain/params.ts';
import { Committee } from '../../../src/hare/committee.ts';
import type { Message } from '../../../src/hare/message.ts';
import { leaderOf } from '../../../src/hare/roles.ts';
import type { SimNode } from '../sim-node.ts';
import { messageIn } from '../wiretap.ts';
import { Ballots } from './ballots.ts';
import { Forge } from './forge.ts';
import { isAimedAt, type MoveOf, movesOf, type Round, rankOf } from './moves.ts';
import type { Stage } from './stage.ts';

/** One move, on its way to one node. */
interface Errand {
  move: MoveOf<'vote'>;
  state: 'waiting' | 'timed' | 'due' | 'done';
}

/** Collects the honest votes, and sends the adversary's when each receiver has come to the round of a move. */
export class Voter {
  readonly #stage: Stage;
  readonly #heard = new Map<number, Message[]>();
  readonly #layers = new Map<number, { ballots: Ballots; forge: Forge }>();
  /** A node that restarts has forgotten what it was sent, so it gets all again. */
  readonly #errands = new Map<SimNode, { layer: number; errands: Errand[] }>();

  constructor(stage: Stage) {
    this.#stage = stage;
    stage.cluster.hub.observers.push({
      published: (from, topic, data) => this.#hear(from, messageIn(topic, data)),
    });
    stage.rounds.onEnter((node, layer, round) => this.#follow(node, layer, round));
    for (const node of stage.honest) node.observers.push({ starting: () => this.#errands.delete(node) });
  }

  /** Undefined until the layer's parent is committed. */
  layer(layer: number): { ballots: Ballots; forge: Forge } | undefined {
    const known = this.#layers.get(layer);
    if (known) return known;
    const { chain } = this.#stage;
    const parent = chain?.block(layer - 1)?.hash;
    const beacon = chain?.beacon(epochOf(chain.params, layer))?.value;
    if (!chain || !parent || !beacon) return undefined;
    const ballots = new Ballots(this.#stage, { layer, parent }, [
      this.#heardIn(layer),
      this.#heardIn(layer - 1),
    ]);
    const committee = new Committee(chain.params.mode, ballots.roll.validators, chain.protocol(layer));
    const made = {
      ballots,
      forge: new Forge(ballots, (iteration) => leaderOf(committee, beacon, layer, iteration)),
    };
    this.#layers.set(layer, made);
    return made;
  }

  #heardIn(layer: number): Message[] {
    const heard = this.#heard.get(layer) ?? [];
    this.#heard.set(layer, heard);
    return heard;
  }

  #hear(from: string, message: Message | undefined): void {
    if (!message || this.#stage.cluster.validatorsAt(message.layer)[message.signer]?.name !== from) return;
    const heard = this.#heardIn(message.layer);
    if (heard.some((old) => old.signer === message.signer && rankOf(old) === rankOf(message))) return;
    heard.push(message);
    for (const node of this.#errands.keys()) this.#send(node);
  }

  #follow(node: SimNode, layer: number, round: Round | undefined): void {
    if (this.#errands.get(node)?.layer !== layer) {
      const moves = movesOf(this.#stage.moves, 'vote').filter((move) => isAimedAt(move, layer, node.name));
      this.#errands.set(node, { layer, errands: moves.map((move) => ({ move, state: 'waiting' })) });
    }
    for (const errand of this.#errands.get(node)?.errands ?? []) {
      const { when, message: type, iteration, afterMs } = errand.move;
      if (errand.state !== 'waiting' || !round || rankOf(round) < rankOf(when ?? { type, iteration }))
        continue;
      errand.state = 'timed';
      this.#stage.cluster.clock.setTimeout(() => {
        errand.state = 'due';
        this.#send(node);
      }, afterMs);
    }
  }

  #send(node: SimNode): void {
    const { layer = 0, errands = [] } = this.#errands.get(node) ?? {};
    const [peer = 'stranger'] = this.#stage.keys.keys();
    for (const errand of errands) {
      if (errand.state !== 'due') continue;
      const messages = this.layer(layer)?.forge.make(errand.move, node.name);
      if (!messages) continue;
      errand.state = 'done';
      const from = errand.move.from?.[0] ?? peer;
      for (const data of messages)
        this.#stage.cluster.hub.inject({ from, to: node.name, channel: 'HareGossip', data }, 0);
    }
  }
}
