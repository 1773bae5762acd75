import { doppelgangerMachine } from '../../machines/doppelganger/doppelganger.ts';
import { invariant } from '../../src/errors.ts';
import { decodeCertificate } from '../../src/hare/certificate.ts';
import { type Env, toNode } from '../env.ts';

export function bindDoppelganger(
  { chain, journal, ports }: Env,
  pull: (layer: number) => void,
): typeof doppelgangerMachine {
  const startedMs = ports.clock.now();
  const own = ports.signer.publicKey;

  function headBearsOwnKey(): boolean {
    const { layer, proposers } = chain.head;
    const certificate = chain.certificate(layer);
    invariant(certificate, 'a committed layer has a certificate');
    const place = chain.committee(layer)?.signerOf(own);
    return (
      proposers.includes(own) || decodeCertificate(certificate).votes.some(({ signer }) => signer === place)
    );
  }

  return doppelgangerMachine.provide({
    guards: {
      isFounding: () => chain.head.layer === 0 && startedMs < chain.genesis.timeMs,
      isSignedElsewhere: () =>
        journal.covers(chain.head.layer) && journal.list(chain.head, '').length === 0 && headBearsOwnKey(),
      isAfterStart: () => chain.head.timeMs > startedMs,
      isWellAfterStart: () => chain.head.timeMs > startedMs + chain.params.clockDriftMs,
    },
    actions: { pull: () => pull(chain.head.layer + 1), announce: toNode() },
  });
}
