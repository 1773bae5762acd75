import type { Genesis } from '../chain/genesis.ts';
import { PROTOCOLS, type Protocol } from '../chain/protocols.ts';
import { invariant } from '../errors.ts';
import type { StateReader } from './state.ts';

export const isActive = (genesis: Genesis, _state: StateReader, name: string, _layer: number): boolean =>
  PROTOCOLS.some((protocol) => protocol.name === name && protocol.version <= genesis.protocolVersion);

/** The protocol of a block that is running on `state`. Outside a run, ask `Chain.protocol`. */
export function protocolOf(genesis: Genesis, state: StateReader, layer: number): Protocol {
  const protocol = PROTOCOLS.findLast(({ name }) => isActive(genesis, state, name, layer));
  invariant(protocol, 'genesis names a protocol of this release');
  return protocol;
}
