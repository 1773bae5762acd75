import type { Hex } from '../../../src/bytes.ts';
import type { Position } from '../../../src/chain/journal.ts';
import type { Decision } from '../../../src/hare/certificate.ts';
import { describe, type Message, saysTheSame, slotOf } from '../../../src/hare/message.ts';
import { type HareSet, isProposalValue } from '../../../src/hare/set.ts';
import type { Topic } from '../../../src/ports.ts';
import type { Proposal } from '../../../src/proposal/proposal.ts';
import type { Cluster } from '../cluster.ts';
import { messageIn, proposalIn } from '../wiretap.ts';
import { type Fail, Roll } from './roll.ts';

/** What the honest validators signed for one layer on one parent. */
interface Signed {
  roll: Roll;
  faulty: readonly number[];
  proposals: Map<Hex, Hex>;
  messages: Map<string, Message>;
  inputs: HareSet[];
  /** By iteration and set id. */
  notifiers: Map<string, number[]>;
  /** The first set that could be certified, and the honest votes for it in words. */
  decidable: { setId: Hex; votes: string } | undefined;
}

/** Checks Hare's guarantees from the messages that leave the nodes, with none of their own bookkeeping. */
export class VoteWatch {
  readonly #cluster: Cluster;
  readonly #faulty: ReadonlySet<string>;
  readonly #fail: Fail;
  readonly #layers = new Map<string, Signed>();

  constructor(cluster: Cluster, faulty: ReadonlySet<string>, fail: Fail) {
    this.#cluster = cluster;
    this.#faulty = faulty;
    this.#fail = fail;
    cluster.hub.observers.push({ published: (_, topic, data) => this.#note(topic, data) });
  }

  /** Inclusion and exclusion, against the pre-rounds sent so far. */
  checkDecision(decision: Decision): void {
    const { layer, set } = decision;
    const { inputs } = this.#signedAt(decision);
    const left = inputs[0]?.values.find(
      (value) =>
        isProposalValue(value) && !set.contains(value) && inputs.every((input) => input.contains(value)),
    );
    if (left) this.#fail('inclusion', `layer ${layer} lacks ${left}, which was in every honest input`);
    const smuggled = set.values.find((value) => !inputs.some((input) => input.contains(value)));
    if (smuggled) this.#fail('exclusion', `layer ${layer} has ${smuggled}, which was in no honest input`);
  }

  #signedAt({ layer, parent }: Position): Signed {
    const key = `${layer}/${parent}`;
    const known = this.#layers.get(key);
    if (known) return known;
    const roll = new Roll(this.#cluster, layer);
    const signed: Signed = {
      roll,
      faulty: roll.placesOf(this.#faulty),
      proposals: new Map(),
      messages: new Map(),
      inputs: [],
      notifiers: new Map(),
      decidable: undefined,
    };
    this.#layers.set(key, signed);
    return signed;
  }

  #note(topic: Topic, data: Uint8Array): void {
    const proposal = proposalIn(this.#cluster.genesisHash, topic, data);
    if (proposal) this.#noteProposal(proposal);
    const message = messageIn(topic, data);
    if (message) this.#noteMessage(message);
  }

  #noteProposal(proposal: Proposal): void {
    const { roll, proposals } = this.#signedAt(proposal);
    const name = roll.validators.find(({ key }) => key === proposal.proposer)?.name;
    if (name === undefined || this.#faulty.has(name)) return;
    if ((proposals.get(proposal.proposer) ?? proposal.id) !== proposal.id) {
      this.#fail('double-signature', `${name} signed two proposals for layer ${proposal.layer}`);
    }
    proposals.set(proposal.proposer, proposal.id);
  }

  #noteMessage(message: Message): void {
    const { type, signer, set } = message;
    const signed = this.#signedAt(message);
    if (signed.faulty.includes(signer)) return;
    const slot = `${signer}/${slotOf(message)}`;
    const earlier = signed.messages.get(slot);
    if (earlier && !saysTheSame(earlier, message)) {
      this.#fail(
        'double-signature',
        `${signed.roll.nameOf(signer)} signed both ${describe(earlier)} and ${describe(message)}`,
      );
    }
    if (earlier) return;
    signed.messages.set(slot, message);
    if (type === 'preRound' && set) signed.inputs.push(set);
    if (type === 'notify') this.#noteNotify(signed, message);
  }

  /** The faulty validators can complete a certificate whenever they like, so it counts as made. */
  #noteNotify(signed: Signed, { layer, iteration, signer, setId }: Message): void {
    const { roll, faulty } = signed;
    const notifiers = [...(signed.notifiers.get(`${iteration}/${setId}`) ?? []), signer];
    signed.notifiers.set(`${iteration}/${setId}`, notifiers);
    if (!roll.isQuorum([...notifiers, ...faulty])) return;
    const names = notifiers.map((each) => roll.nameOf(each)).join(', ');
    const votes = `set ${setId.slice(0, 8)}, which ${names} notified in iteration ${iteration}`;
    signed.decidable ??= { setId, votes };
    if (signed.decidable.setId !== setId)
      this.#fail('agreement', `layer ${layer} can be decided as ${signed.decidable.votes}, and as ${votes}`);
  }
}
