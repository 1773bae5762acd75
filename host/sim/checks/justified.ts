// Whether a well-formed Hare message is valid under H4 to H7 and H14, stated anew.
import { fromHex, type Hex, sha256Hex, u32, u64, utf8 } from '../../../src/bytes.ts';
import type { Message } from '../../../src/hare/message.ts';
import type { HareSet } from '../../../src/hare/set.ts';
import { messageProblem } from './forgery.ts';
import type { Roll } from './roll.ts';

/** The values that pre-rounds justify, ascending. A signer that stands twice supports all and lists none. */
export function derived(roll: Roll, all: readonly { signer: number; set?: HareSet | undefined }[]): string[] {
  const single = all.filter((one) => all.every((other) => other === one || other.signer !== one.signer));
  const isKept = (value: string): boolean => {
    const backers = all.filter((one) => !single.includes(one) || one.set?.contains(value));
    const signers = backers.map(({ signer }) => signer);
    return value.startsWith('00') ? roll.isWitnessed(signers) : roll.isQuorum(signers);
  };
  return [...new Set(single.flatMap(({ set }) => set?.values ?? []))].filter(isKept).sort();
}

function leaderOf(roll: Roll, beacon: Hex, { layer, iteration }: Message): number | undefined {
  const turn = iteration - roll.firstLed;
  let undrawn = [...roll.validators.keys()];
  for (let draw = turn - (turn % undrawn.length); ; draw++) {
    const hash = sha256Hex(utf8('leveret/leader'), fromHex(beacon), u64(layer), u32(draw));
    const lot = BigInt(`0x${hash}`) % roll.weightOf(undrawn);
    const drawn = undrawn.find((_, i) => lot < roll.weightOf(undrawn.slice(0, i + 1)));
    if (draw >= turn) return drawn;
    undrawn = undrawn.filter((signer) => signer !== drawn);
  }
}

function proposeProblem(roll: Roll, beacon: Hex, message: Message): string | undefined {
  const { iteration, signer, set, statuses, certificate, preRounds } = message;
  if (signer !== leaderOf(roll, beacon, message)) return 'its signer does not lead';
  if (statuses?.iteration !== iteration) return 'its statuses are of another iteration';
  if (statuses.votes.some(({ lock }) => lock > (certificate?.iteration ?? -1) + 1))
    return 'its proof is older than a lock';
  const listings = preRounds?.votes.map((vote) => ({
    ...vote,
    set: preRounds.sets.find(({ id }) => id === vote.setId),
  }));
  const isProved = certificate
    ? certificate.set.id === set?.id && certificate.iteration < iteration
    : derived(roll, listings ?? []).join() === set?.values.join();
  return isProved ? undefined : 'its proof does not give its set';
}

const problems = new WeakMap<Message, string | undefined>();

/** `roll` and `beacon` are those of the message's layer. */
export function validityProblem(roll: Roll, beacon: Hex, message: Message): string | undefined {
  if (problems.has(message)) return problems.get(message);
  const { type, lock, certificate } = message;
  const isUnproven = type === 'status' && lock !== (certificate ? certificate.iteration + 1 : 0);
  const problem =
    (isUnproven ? "its lock is not its certificate's" : messageProblem(roll, message)) ??
    (type === 'propose' ? proposeProblem(roll, beacon, message) : undefined);
  problems.set(message, problem);
  return problem;
}
