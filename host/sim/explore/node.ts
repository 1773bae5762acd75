// An honest node as a pure function. It joins the two machines and the inbox as actors/hare/broker.ts does.
import { messageOf } from '../../../src/errors.ts';
import type { Decision } from '../../../src/hare/certificate.ts';
import { Inbox } from '../../../src/hare/inbox.ts';
import { type Draft, type Message, saysTheSame, slotOf } from '../../../src/hare/message.ts';
import type { HareSet } from '../../../src/hare/set.ts';
import type { Tally } from '../../../src/hare/tally.ts';
import type { Validity } from '../../../src/hare/validity.ts';
import type { Layer, Leaders } from './layer.ts';
import {
  cached,
  type Judgement,
  keyOfTally,
  type Process,
  type ProcessEvent,
  type Rules,
  textOf,
} from './rules.ts';

/** What can happen to a node next. The label says it in words, and names no signer. */
export type Stimulus = { label: string } & (
  | { kind: 'messages'; messages: readonly Message[] }
  | { kind: 'decision'; decision: Decision }
  | { kind: 'timer'; type: string }
  /** The node's first start, or a later one from its journal. */
  | { kind: 'start' }
);

export interface NodeState {
  process: Process;
  /** What the inbox was given, in order. */
  kept: readonly { message: Message; keeps: Judgement['keeps'] }[];
  /** The journal: every different message that it has signed. */
  signed: readonly Message[];
  starts: number;
  error: string | undefined;
}

export interface NodeWatcher {
  judged(message: Message, judgement: Judgement): void;
  signed(message: Message, isKept: boolean): void;
  moved(process: Process, event: ProcessEvent): void;
}

export interface Seat {
  signer: number;
  input: HareSet;
  leaders: Leaders;
}

/** One stimulus at work on a node. */
interface Turn extends NodeState {
  inbox: Inbox;
  tally: Tally;
  tallyKey: string;
}

const NO_BYTES = new Uint8Array();

export class PureNode {
  readonly seat: Seat;
  readonly off: NodeState;
  readonly #layer: Layer;
  readonly #rules: Rules;
  readonly #validity: Validity;
  readonly #watcher: NodeWatcher | undefined;
  readonly #judgements = new Map<Message, Map<string, Judgement>>();
  readonly #own = new Map<Draft | undefined, { message: Message; keeps: Judgement['keeps'] }>();

  constructor(layer: Layer, rules: Rules, seat: Seat, watcher?: NodeWatcher) {
    this.seat = seat;
    this.off = { process: rules.initial, kept: [], signed: [], starts: 0, error: undefined };
    this.#layer = layer;
    this.#rules = rules;
    this.#validity = layer.validity(seat.leaders);
    this.#watcher = watcher;
  }

  next(state: NodeState, stimulus: Stimulus): NodeState {
    const turn = this.#begin(stimulus.kind === 'start' ? this.#recover(state) : state);
    try {
      this.#apply(turn, stimulus);
    } catch (error) {
      turn.error = messageOf(error);
    }
    const { process, kept, signed, starts, error } = turn;
    return { process, kept, signed, starts, error };
  }

  #recover({ signed, starts }: NodeState): NodeState {
    const kept = signed.map((message) => ({ message, keeps: 'message' as const }));
    return { ...this.off, kept, signed, starts: starts + 1 };
  }

  #begin(state: NodeState): Turn {
    const inbox = new Inbox(this.#layer.at, this.#layer.committee);
    for (const { message, keeps } of state.kept)
      keeps === 'proofs' ? inbox.addProofs(message) : inbox.add(message);
    const tally = this.#tallyOf(inbox);
    return { ...state, inbox, tally, tallyKey: keyOfTally(tally) };
  }

  #tallyOf(inbox: Inbox): Tally {
    return inbox.tally(
      (iteration) => this.#layer.leaderOf(this.seat.leaders, iteration) === this.seat.signer,
    );
  }

  #apply(turn: Turn, stimulus: Stimulus): void {
    if (stimulus.kind === 'messages') {
      for (const message of stimulus.messages) this.#keep(turn, message, this.#judge(turn, message).keeps);
      if (turn.tally.lacksSet) this.#pullSet(turn, stimulus.messages);
    } else if (stimulus.kind === 'decision') {
      this.#tell(turn, { type: 'certificate.verified', decision: stimulus.decision }, stimulus.label);
    } else if (stimulus.kind === 'timer') {
      this.#tell(turn, { type: stimulus.type } as ProcessEvent, stimulus.type);
    } else {
      const signed = Object.fromEntries(turn.signed.map(({ type, iteration }) => [type, iteration]));
      this.#tell(turn, { type: 'inbox.opened', tally: turn.tally, signed }, textOf(signed) + turn.tallyKey);
      this.#tell(turn, { type: 'proposals.judged' }, 'proposals.judged');
    }
  }

  /** The pull is answered at once. A later answer is the same as notifies that come later. */
  #pullSet(turn: Turn, notifies: readonly Message[]): void {
    const [{ iteration = 0, setId = '' } = {}] = notifies;
    const set = this.#layer.setOf(setId);
    const decision = set && { ...this.#layer.at, iteration, set, votes: notifies };
    if (decision) this.#tell(turn, { type: 'certificate.verified', decision }, `pull ${iteration} ${setId}`);
  }

  #judge({ inbox, tally, tallyKey }: Turn, message: Message): Judgement {
    const slot = inbox.slots.at(message);
    const key = tallyKey + slot.map((held) => saysTheSame(held, message));
    const known = { committee: inbox.committee, tally, slot, validity: this.#validity, journaled: undefined };
    const judgements = cached(this.#judgements, message, () => new Map<string, Judgement>());
    const judgement = cached(judgements, key, () => this.#rules.judge(message, known));
    this.#watcher?.judged(message, judgement);
    return judgement;
  }

  #keep(turn: Turn, message: Message, keeps: Judgement['keeps']): void {
    if (!keeps) return;
    keeps === 'proofs' ? turn.inbox.addProofs(message) : turn.inbox.add(message);
    const before = turn.tallyKey;
    turn.kept = [...turn.kept, { message, keeps }];
    turn.tally = this.#tallyOf(turn.inbox);
    turn.tallyKey = keyOfTally(turn.tally);
    if (turn.tallyKey !== before)
      this.#tell(turn, { type: 'tally.changed', tally: turn.tally }, turn.tallyKey);
  }

  #tell(turn: Turn, event: ProcessEvent, key: string): void {
    if (turn.process.snapshot.status !== 'active') return;
    const { process, drafts } = this.#rules.react(turn.process, event, key);
    turn.process = process;
    this.#watcher?.moved(process, event);
    for (const draft of drafts) {
      const { message, keeps } = cached(this.#own, draft, () => this.#sign(draft));
      if (turn.signed.some((held) => slotOf(held) === slotOf(message) && saysTheSame(held, message)))
        continue;
      turn.signed = [...turn.signed, message];
      this.#watcher?.signed(message, keeps === 'message');
      this.#keep(turn, message, keeps);
    }
  }

  /** Only the header leaves the node, so the message is never encoded. */
  #sign(draft: Draft | undefined): NodeState['kept'][number] {
    const { signer, input } = this.seat;
    const content = draft ?? { type: 'preRound', iteration: 0, lock: 0, setId: input.id, set: input };
    if (content.set) this.#layer.remember(content.set);
    const message = { ...content, ...this.#layer.sign(signer, content), bytes: NO_BYTES };
    return { message, keeps: this.#rules.judge(message).keeps };
  }
}
