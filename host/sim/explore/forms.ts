// Which messages can be made at all. Each header is tried with each choice of attachments, and the codec and the
// broker say which of them a node would take. The explorer itself knows no rule of validity.
import { attempt, Malformed } from '../../../src/errors.ts';
import { decodeMessage, encodeMessage } from '../../../src/hare/codec.ts';
import type { Attachments, Message } from '../../../src/hare/message.ts';
import { EMPTY_TALLY } from '../../../src/hare/tally.ts';
import type { Layer, SignedHeader, Statement } from './layer.ts';
import { distinct, forgedProofs, type Proof, proofsOf } from './proofs.ts';
import { cached, type Rules } from './rules.ts';

/** A way to complete a header. */
export interface Form {
  hasSet: boolean;
  /** The labels of its proofs. */
  needs: readonly string[];
  /** What a node learns from it. */
  effect: string;
}

const PARTS = ['certificate', 'statuses', 'preRounds'] as const;

const partsOf = (proofs: readonly Proof[]): Attachments =>
  Object.assign({}, ...proofs.map(({ part }) => part));

/** The message as a peer decodes it, if it can. */
export function complete(
  layer: Layer,
  header: SignedHeader,
  hasSet: boolean,
  proofs: readonly Proof[],
): Message | undefined {
  const set = hasSet ? layer.setOf(header.setId) : undefined;
  const message = attempt(() => decodeMessage(encodeMessage({ ...header, set, ...partsOf(proofs) }).bytes));
  return message instanceof Malformed ? undefined : message;
}

export class Forms {
  /** The labels of the proofs that pass for a decision certificate. */
  readonly decisions: readonly string[];
  /** The labels of the proofs that pass anywhere. */
  readonly useful: ReadonlySet<string>;
  /** The statements that pass with a false signature. */
  readonly forgeable: ReadonlySet<Statement>;
  readonly #layer: Layer;
  readonly #rules: Rules;
  readonly #proofs: ReadonlyMap<string, Proof>;
  readonly #forms = new Map<string, Form[]>();
  /** Every choice of one attachment or none of each kind, with one flaw at most, by what the codec can see of it. */
  readonly #choices = new Map<string, Proof[][]>();

  constructor(layer: Layer, rules: Rules) {
    const signers = [...layer.honest, ...layer.faulty];
    const signed = layer.rounds.flatMap((round) =>
      proofsOf(
        layer,
        round.flatMap((statement) => signers.map((signer) => layer.sign(signer, statement))),
      ),
    );
    const proofs = distinct([...signed, ...forgedProofs(layer)]);
    this.#layer = layer;
    this.#rules = rules;
    this.#proofs = new Map(proofs.map((proof) => [proof.label, proof]));
    this.#choose(proofs.toSorted((a, b) => Number(a.isFlawed) - Number(b.isFlawed)));

    const validity = layer.validity([]);
    const statements = layer.rounds.flat();
    const forms = statements.flatMap((statement) => [
      ...this.of(statement, true),
      ...this.of(statement, false),
    ]);
    this.decisions = proofs
      .filter(({ part }) => part.certificate && validity.ofDecision({ ...layer.at, ...part.certificate }))
      .map(({ label }) => label);
    this.useful = new Set([...this.decisions, ...forms.flatMap(({ needs }) => needs)]);
    this.forgeable = new Set(statements.filter((statement) => this.#isForgeable(statement)));
  }

  /** The forms that the broker takes from a signer who leads that iteration, or does not. The barest come first. */
  of(statement: Statement, isLeader: boolean): Form[] {
    const layer = this.#layer;
    const leads = isLeader || statement.type !== 'propose';
    return cached(this.#forms, `${layer.show(statement)} ${leads}`, () => {
      const header = layer.sign(0, statement);
      const passes = this.#judgeOf(statement, leads);
      const forms = [...this.#choices].flatMap(([effect, choices]) =>
        (statement.setId ? [false, true] : [false]).flatMap((hasSet) => {
          const sample = complete(layer, header, hasSet, choices[0] ?? []);
          if (!sample) return [];
          return choices
            .filter((proofs) => passes({ ...sample, ...partsOf(proofs) }))
            .filter((proofs) => complete(layer, header, hasSet, proofs))
            .map((proofs) => ({ hasSet, effect, needs: proofs.map(({ label }) => label) }));
        }),
      );
      return forms.sort((a, b) => a.needs.length - b.needs.length);
    });
  }

  #choose(proofs: readonly Proof[]): void {
    let choices: Proof[][] = [[]];
    for (const kind of PARTS) {
      const options = [[], ...proofs.filter(({ part }) => part[kind]).map((proof) => [proof])];
      choices = choices
        .flatMap((chosen) => options.map((option) => [...chosen, ...option]))
        .filter((chosen) => chosen.filter(({ isFlawed }) => isFlawed).length <= 1);
    }
    for (const chosen of choices) {
      const { certificate, statuses, preRounds } = partsOf(chosen);
      const effect = [
        certificate && `certificate ${certificate.iteration} ${this.#layer.showSet(certificate.set.id)}`,
        statuses && `statuses ${statuses.iteration}`,
        preRounds && 'pre-rounds',
      ];
      cached(this.#choices, effect.filter(Boolean).join(', '), () => []).push(chosen);
    }
  }

  /** The broker of a node that is in the message's iteration, and holds nothing else. */
  #judgeOf({ iteration }: Statement, leads: boolean): (message: Message) => boolean {
    const known = {
      committee: this.#layer.committee,
      tally: { ...EMPTY_TALLY, top: iteration },
      slot: [],
      validity: this.#layer.validity(Array.from({ length: iteration + 1 }, () => (leads ? 0 : 1))),
      journaled: undefined,
    };
    return (message) => this.#rules.judge(message, known).keeps !== undefined;
  }

  #isForgeable(statement: Statement): boolean {
    const [form] = this.of(statement, true);
    const proofs = form?.needs.flatMap((label) => this.#proofs.get(label) ?? []) ?? [];
    const message = form && complete(this.#layer, this.#layer.forge(0, statement), form.hasSet, proofs);
    return !!message && this.#judgeOf(statement, true)(message);
  }
}
