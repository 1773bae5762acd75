// A counterexample in the dashboard's format. The explorer has no clock, so its events are evenly spaced.
import { isQuorum } from '../../../src/hare/committee.ts';
import { type Message, saysTheSame, slotOf } from '../../../src/hare/message.ts';
import type { Entry, Fact, Recording, Sent, Verdict } from '../../ui/dashboard/facts.ts';
import { hareFacts } from '../../ui/dashboard/protocol.ts';
import { summarise } from '../../ui/inspector/summary.ts';
import { findFork } from '../recording-fork.ts';
import { type Layer, nameOf } from './layer.ts';
import type { NodeWatcher } from './node.ts';
import { type Counterexample, showMessage, showStimulus, type Viewers } from './replay.ts';

const EVENT_MS = 100;

/** The page shows a node as down unless its root actor is active. */
const ROOT: Fact = {
  kind: 'step',
  actor: 'node',
  machine: 'node',
  life: 'root',
  status: 'active',
  active: [],
  transitions: [],
};

export class CounterexampleRecorder implements Viewers {
  readonly #layer: Layer;
  readonly #entries: Entry[] = [];
  readonly #sent: Message[] = [];
  #nowMs = 0;

  constructor(layer: Layer) {
    const { committee, at } = layer;
    const total = committee.totalWeight;
    const members = committee.validators.map(({ name, weight }) => ({ name, weight: String(weight) }));
    const quorum = [total / 2n, total / 2n + 1n, (2n * total) / 3n + 1n].find((w) => isQuorum(committee, w));
    const changed = {
      layer: at.layer,
      health: { status: 'synced', reason: '' },
      committee: {
        members,
        total: String(total),
        quorum: String(quorum),
        hasFastPath: committee.hasFastPath,
      },
    };
    this.#layer = layer;
    for (const signer of committee.validators.keys()) {
      this.#add(signer, { kind: 'status', changed });
      this.#add(signer, { kind: 'recap', chainId: 'explore', mode: committee.mode, heard: [] });
      this.#add(signer, ROOT);
      this.#add(signer, { kind: 'begun', layer: at.layer });
    }
  }

  readonly stimulated: Viewers['stimulated'] = (signer, stimulus) => {
    if (stimulus.kind === 'messages') return;
    this.#nowMs += EVENT_MS;
    const text = `${nameOf(signer)} ${showStimulus(this.#layer, stimulus)}`;
    this.#add(signer, { kind: 'incident', tone: 'fault', text });
  };

  watcherOf(signer: number): NodeWatcher {
    return {
      judged: (message, { keeps, verdict }) => {
        this.#nowMs += EVENT_MS / 2;
        const fate = verdict.split(' ')[0] as Verdict;
        this.#send(message, [{ to: nameOf(signer), atMs: this.#nowMs + EVENT_MS / 2, fate }]);
        this.#nowMs += EVENT_MS / 2;
        if (keeps === 'message') this.#vote(signer, message);
      },
      signed: (message, isKept) => {
        this.#send(message, []);
        if (isKept) this.#vote(signer, message);
      },
      moved: ({ snapshot }, event) => {
        const { context, status, _nodes } = snapshot;
        this.#add(signer, {
          kind: 'step',
          actor: 'node/hare/process',
          machine: 'hare',
          life: nameOf(signer),
          status,
          active: _nodes.map(({ id }) => id),
          transitions: [],
          event: summarise(event),
          context: summarise(context),
        });
        for (const fact of hareFacts(snapshot)) this.#add(signer, fact);
        if (!context.decision) return;
        const { layer, iteration, set, votes } = context.decision;
        const signers = votes.map((vote) => nameOf(vote.signer));
        this.#add(signer, { kind: 'decided', layer, iteration, set: set.id, signers });
      },
    };
  }

  finish({ check, detail }: Counterexample): Recording {
    const { honest, faulty } = this.#layer;
    const atMs = this.#nowMs + EVENT_MS;
    const breach: Entry = {
      kind: 'incident',
      tone: 'violation',
      text: `${check}: ${detail}`,
      node: '',
      atMs,
    };
    const entries = [...this.#entries, breach];
    return {
      scenario: 'explore',
      seed: 0,
      nodes: [
        ...honest.map((signer) => ({ name: nameOf(signer), role: 'honest' })),
        ...faulty.map((signer) => ({ name: nameOf(signer), role: 'hostile' })),
      ],
      faults: [],
      violations: [{ check, detail, atMs }],
      fork: findFork(entries, (validator) => [validator]),
      isCut: false,
      entries,
    };
  }

  #send(message: Message, receipts: Sent['receipts']): void {
    const { signer } = message;
    const isSecond = this.#sent.some(
      (other) => other.signer === signer && slotOf(other) === slotOf(message) && !saysTheSame(other, message),
    );
    this.#sent.push(message);
    const text = showMessage(this.#layer, message);
    const equivocation = isSecond && { equivocator: nameOf(signer) };
    this.#add(signer, { kind: 'sent', channel: 'HareGossip', text, receipts, ...equivocation });
  }

  #vote(node: number, { layer, iteration, type, signer, setId }: Message): void {
    const round = type === 'propose' ? 'proposal' : type;
    this.#add(node, { kind: 'vote', layer, iteration, round, voter: nameOf(signer), set: setId });
  }

  #add(signer: number, fact: Fact): void {
    this.#entries.push({ ...fact, node: nameOf(signer), atMs: this.#nowMs });
  }
}
