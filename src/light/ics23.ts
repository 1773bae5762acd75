// Verifies ICS-23 proofs of the state's trie.
import { sha256 } from '@noble/hashes/sha2.js';
import { bytesToHex, utf8ToBytes } from '@noble/hashes/utils.js';
import type { Hex } from '../bytes.ts';
import { wellFormed } from '../errors.ts';
import { CommitmentProofSchema, type ExistenceProof } from '../proto/gen/ics23_pb.ts';
import type { StateReader } from '../state/state.ts';
import { type Ends, type Row, verifyRange } from './range.ts';
import { read } from './wire.ts';

export const PROOF_TYPE = 'ics23:smt';
export const STORE_PATH = '/store/key';

/** The ops that a proof names are not followed: the trie has only one way to hash. */
const siblingsIn = ({ path }: ExistenceProof): Uint8Array[] =>
  path.map(({ prefix, suffix }) => (suffix.length > 0 ? suffix : prefix.subarray(1))).reverse();

const pathOf = (key: Uint8Array): Hex => bytesToHex(sha256(key));

function verifyRows(root: Hex, rows: readonly ExistenceProof[]): Ends {
  const [first = [], last = first] = rows.map(siblingsIn);
  return verifyRange(root, { rows, first, last });
}

/** The key's value, or undefined if the proof shows that it has none. Throws Malformed. */
export function verifyProof(root: Hex, key: string, proof: Uint8Array): Uint8Array | undefined {
  const { exist, nonexist } = read(CommitmentProofSchema, proof);
  const path = pathOf(utf8ToBytes(key));
  if (exist) {
    wellFormed(pathOf(exist.key) === path, 'a proof is of another key');
    verifyRows(root, [exist]);
    return exist.value;
  }
  const { left, right } = nonexist ?? {};
  const neighbours = [left, right].filter((row): row is ExistenceProof & Row => row !== undefined);
  const { isFirst, isLast } = verifyRows(root, neighbours);
  wellFormed(
    (left ? pathOf(left.key) < path : isFirst) && (right ? path < pathOf(right.key) : isLast),
    'a proof of absence does not enclose its key',
  );
  return undefined;
}

/** The rows that these proofs show to be there. A key that it lacks may still be in the state. Throws Malformed. */
export function provedRows(root: Hex, proofs: readonly Uint8Array[]): StateReader {
  const rows = proofs.flatMap((proof) => read(CommitmentProofSchema, proof).exist ?? []);
  return {
    get(key) {
      const wanted = bytesToHex(utf8ToBytes(key));
      const row = rows.find((each) => bytesToHex(each.key) === wanted);
      if (row) verifyRows(root, [row]);
      return row?.value;
    },
  };
}
