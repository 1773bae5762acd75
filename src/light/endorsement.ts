// Who may vouch for a block, and whether they did.
import { bytesToHex, concatBytes, hexToBytes, utf8ToBytes } from '@noble/hashes/utils.js';
import type { Hex } from '../bytes.ts';
import type { HareMode } from '../chain/params.ts';
import { wellFormed } from '../errors.ts';
import { isWitnessed } from '../hare/committee.ts';
import type { Verifier } from '../ports.ts';
import { ValidatorSetSchema } from '../proto/gen/chain_pb.ts';
import type { Endorsement } from '../proto/gen/light_pb.ts';
import type { StateReader } from '../state/state.ts';
import { bigEndian, domainOf, type Header, hashField, itemsOf, read } from './wire.ts';

const NOTIFY = 4;

/** An epoch's validators, by consensus key. */
export type Weights = ReadonlyMap<Hex, bigint>;

/** As `getValidators`, on proved rows. Throws Malformed. */
export function weightsIn(state: StateReader, epoch: number): Weights {
  function row(name: string | number): Uint8Array {
    const bytes = state.get(`validators/${name}`);
    wellFormed(bytes, "a block's validators are not proved");
    return bytes;
  }
  for (let from = Number.parseInt(bytesToHex(row('newest')), 16); ; ) {
    const { validators, previousEpoch } = read(ValidatorSetSchema, row(from));
    if (from <= epoch) return new Map(validators.map(({ key, weight }) => [bytesToHex(key), weight]));
    from = previousEpoch;
  }
}

/** As `headerBytes`, for a notify of the next layer. */
const signedBytes = (genesisHash: Hex, { hash, layer }: Header, votes: Endorsement): Uint8Array =>
  concatBytes(
    utf8ToBytes('leveret/hare'),
    hexToBytes((votes.protocol ? domainOf(genesisHash, votes.protocol) : genesisHash) + hash),
    bigEndian(layer + 1, 8),
    Uint8Array.of(NOTIFY),
    bigEndian(votes.iteration, 4),
    bigEndian(0, 4),
    hexToBytes(hashField(votes.setId)),
  );

const sum = (weights: Iterable<bigint>): bigint => [...weights].reduce((total, each) => total + each, 0n);

/**
 * Whether more of one trusted set signed than can be faulty. An honest validator votes only on a parent that is
 * final, under whichever protocol. Throws Malformed for a false signature.
 */
export function isEndorsed(
  header: Header,
  votes: Endorsement,
  trusted: readonly Weights[],
  chain: { genesisHash: Hex; mode: HareMode; verify: Verifier['consensus'] },
): boolean {
  const [keys, signatures] = [itemsOf(votes.keys, 32).map(bytesToHex), itemsOf(votes.signatures, 64)];
  wellFormed(keys.length === signatures.length, 'a signer lacks its signature');
  wellFormed(new Set(keys).size === keys.length, 'a signer stands twice');
  const witnesses = trusted.find((weights) =>
    isWitnessed(
      { mode: chain.mode, totalWeight: sum(weights.values()) },
      sum(keys.map((key) => weights.get(key) ?? 0n)),
    ),
  );
  if (!witnesses) return false;
  const signed = signedBytes(chain.genesisHash, header, votes);
  wellFormed(
    keys.every((key, i) => !witnesses.has(key) || chain.verify(key, signed, signatures[i] as Uint8Array)),
    `a signature for block ${header.layer} is false`,
  );
  return true;
}
