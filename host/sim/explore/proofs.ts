// What can be made of the votes of one round: attachments, sound or not, and quorums to deliver.
import { compare } from '../../../src/bytes.ts';
import { canAgree, derive } from '../../../src/hare/derive.ts';
import type { Attachments, PreRoundQuorum } from '../../../src/hare/message.ts';
import { weighPreRounds } from '../../../src/hare/validity.ts';
import type { Layer, SignedHeader } from './layer.ts';

export type Votes = readonly SignedHeader[];

/** An attachment. Its label says what it proves and what is wrong with it, and names no signer. */
export interface Proof {
  label: string;
  isFlawed: boolean;
  part: Omit<Attachments, 'set'>;
}

/** Every choice of a vote or none from each signer, or of two pre-rounds. The smallest come first. */
export function selections(votes: Votes): Votes[] {
  let chosen: Votes[] = [[]];
  for (const signer of [...new Set(votes.map((vote) => vote.signer))].sort((a, b) => a - b)) {
    const own = votes.filter((vote) => vote.signer === signer).sort((a, b) => compare(a.setId, b.setId));
    const both = own.length > 1 && own[0]?.type === 'preRound' ? [own.slice(0, 2)] : [];
    const choices = [...own.map((vote) => [vote]), ...both, []];
    chosen = chosen.flatMap((others) => choices.map((choice) => [...others, ...choice]));
  }
  return chosen.filter(({ length }) => length > 0).sort((a, b) => a.length - b.length);
}

function preRoundsOf(layer: Layer, votes: Votes): PreRoundQuorum {
  const single = votes.filter((vote) =>
    votes.every((other) => other === vote || other.signer !== vote.signer),
  );
  const ids = [...new Set(single.map(({ setId }) => setId))].sort(compare);
  return { votes, sets: ids.flatMap((id) => layer.setOf(id) ?? []) };
}

const derivedFrom = (layer: Layer, votes: Votes): string => {
  const set = derive(layer.committee, weighPreRounds(layer.committee, preRoundsOf(layer, votes)));
  layer.remember(set);
  return layer.showSet(set.id);
};

const endsFastPath = (layer: Layer, votes: Votes): boolean =>
  layer.committee.hasFastPath &&
  !canAgree(layer.committee, weighPreRounds(layer.committee, preRoundsOf(layer, votes)));

/** Votes of any type for one set are tried as a certificate. To refuse the wrong type is the broker's job. */
function proofsFrom(layer: Layer, votes: Votes, flaw: string): Proof[] {
  const [first] = votes;
  if (!first) return [];
  const { type, iteration, setId } = first;
  const set = votes.every((vote) => vote.setId === setId) && layer.setOf(setId);
  const proofs: [string, Proof['part']][] = [];
  if (set) proofs.push([`certificate of ${layer.show(first)}`, { certificate: { iteration, set, votes } }]);
  if (type === 'preRound')
    proofs.push([
      `pre-rounds that give ${derivedFrom(layer, votes)}`,
      { preRounds: preRoundsOf(layer, votes) },
    ]);
  if (type === 'status') {
    const highest = Math.max(...votes.map(({ lock }) => lock));
    proofs.push([`statuses ${iteration} up to lock ${highest}`, { statuses: { iteration, votes } }]);
  }
  return proofs.map(([label, part]) => ({ label: label + flaw, isFlawed: flaw !== '', part }));
}

/** The first of each label. */
export function distinct<T extends { label: string }>(items: readonly T[]): T[] {
  const seen = new Set<string>();
  return items.filter(({ label }) => !seen.has(label) && seen.add(label));
}

/** Quorums, and selections that fall short of one. */
export const proofsOf = (layer: Layer, votes: Votes): Proof[] =>
  distinct(
    selections(votes).flatMap((some) =>
      proofsFrom(layer, some, layer.isQuorum(some) ? '' : ` (of weight ${layer.weightOf(some)} only)`),
    ),
  );

/** For each statement, a vote of every validator, in which the honest ones' signatures are false. */
export const forgedProofs = (layer: Layer): Proof[] =>
  layer.rounds.flat().flatMap((statement) => {
    const forged = layer.honest.map((signer) => layer.forge(signer, statement));
    const own = layer.faulty.map((signer) => layer.sign(signer, statement));
    return proofsFrom(layer, [...forged, ...own], ' (forged)');
  });

/** The votes that would complete a quorum at the receiver: one selection for each thing that a quorum can say. */
export function quorumsFor(layer: Layer, votes: Votes, receiver: number): { label: string; votes: Votes }[] {
  const own = votes.filter(({ signer }) => signer === receiver);
  const show = (some: Votes): string =>
    [...new Set(some.map((vote) => layer.show(vote)))].sort().join(' and ');
  const quorums = selections(votes.filter(({ signer }) => signer !== receiver)).flatMap((others) => {
    const all = [...own, ...others];
    if (!layer.isQuorum(all)) return [];
    const agreed = all.find(
      ({ setId }) => setId && layer.isQuorum(all.filter((vote) => vote.setId === setId)),
    );
    const type = others[0]?.type;
    if (!agreed && type !== 'preRound' && type !== 'status') return [];
    const says = agreed ? show([agreed]) : type === 'preRound' ? derivedFrom(layer, all) : '';
    const fate = type === 'preRound' && endsFastPath(layer, all) ? ', split' : '';
    return [{ label: `${show(all)}, giving ${says}${fate}, beside ${show(own)}`, votes: others }];
  });
  return distinct(quorums);
}
