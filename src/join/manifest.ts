// What a snapshot's chunks are checked against.
import { fromHex, type Hex } from '../bytes.ts';
import type { Chain } from '../chain/chain.ts';
import type { Genesis } from '../chain/genesis.ts';
import { wellFormed } from '../errors.ts';
import { provedRows } from '../light/ics23.ts';
import { proveReads } from '../light/prove.ts';
import { headerAt } from '../light/serve.ts';
import { type Header, hashField, headerToWire, readHeader } from '../light/wire.ts';
import { decode, encode, limitFields } from '../proto/codec.ts';
import { ManifestSchema } from '../proto/gen/light_pb.ts';
import { protocolOf } from '../state/upgrades.ts';

export interface Manifest {
  /** The snapshot is the state after this block. */
  base: Header;
  /** Its `parentAppHash` is that state's root. Only this header's hash has to be trusted. */
  next: Header;
  bytes: Uint8Array;
}

/** Undefined if the state is not kept or is under protocol 1, or if the next block is not committed. */
export function encodeManifest(chain: Chain, layer: number): Uint8Array | undefined {
  const [base, next, trie] = [headerAt(chain, layer), headerAt(chain, layer + 1), chain.stateAt(layer)];
  if (!base || !next || !trie || !chain.protocol(layer).signalsInState) return undefined;
  return encode(ManifestSchema, {
    genesisHash: fromHex(chain.genesisHash),
    base: headerToWire(base),
    next: headerToWire(next),
    proofs: proveReads(trie, (state) => protocolOf(chain.genesis, state)),
  });
}

/** Checks all but whether `next` is a block of the chain. Throws Malformed. */
export function readManifest(
  { genesis, genesisHash }: { genesis: Genesis; genesisHash: Hex },
  bytes: Uint8Array,
): Manifest {
  const wire = decode(ManifestSchema, limitFields(ManifestSchema, bytes));
  const theirs = hashField(wire.genesisHash);
  wellFormed(theirs === genesisHash, `its genesis hash is ${theirs}, and this node's is ${genesisHash}`);
  const [base, next] = [readHeader(genesisHash, wire.base), readHeader(genesisHash, wire.next)];
  wellFormed(next.parent === base.hash, "its snapshot's blocks do not follow each other");
  // Under protocol 1 the tally of signals is outside the state, so a snapshot would lack it.
  const { signalsInState } = protocolOf(genesis, provedRows(next.parentAppHash, wire.proofs));
  wellFormed(signalsInState, 'its snapshot is of a state under protocol 1');
  return { base, next, bytes };
}
