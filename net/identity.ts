import { generateKeyPairFromSeed } from '@libp2p/crypto/keys';
import type { PeerId } from '../src/ports.ts';

/** The node key is a 32-byte Ed25519 seed. */
export async function peerIdOf(nodeKey: Uint8Array): Promise<PeerId> {
  return (await generateKeyPairFromSeed('Ed25519', nodeKey)).publicKey.toString();
}

/** Whether this is an Ed25519 peer id, which is its public key in base58 behind a fixed prefix. */
export const isPeerId = (text: string): boolean => /^12D3KooW[1-9A-HJ-NP-Za-km-z]{44}$/.test(text);
