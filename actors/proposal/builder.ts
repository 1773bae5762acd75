import { fromPromise } from 'xstate';
import { builderMachine } from '../../machines/proposal/builder.ts';
import { certificateToCarry } from '../../src/beacon/certificate.ts';
import { invariant } from '../../src/errors.ts';
import { MAX_OPERATIONS_BYTES } from '../../src/proposal/check.ts';
import { type Ticket, ticketOf, vrfInputOf } from '../../src/proposal/eligibility.ts';
import {
  encodeSignedProposal,
  MAX_PROPOSAL_BYTES,
  type ProposalFields,
  signProposal,
} from '../../src/proposal/proposal.ts';
import type { Env } from '../env.ts';
import type { Shared } from '../shared.ts';

export const PROPOSAL_SLOT = 'proposal';

/** Leaves room for the injected slots and the beacon certificate. Cutting a selection keeps its nonce prefixes. */
const MAX_TX_IDS = (MAX_PROPOSAL_BYTES - MAX_OPERATIONS_BYTES - (16 << 10)) / 32;

export function bindBuilder(env: Env, shared: Shared): typeof builderMachine {
  const { chain, journal, ports } = env;
  const proposer = ports.signer.publicKey;
  let draw: { layer: number; vrfProof: Uint8Array; ticket: Ticket | undefined } | undefined;

  function drawFor(layer: number): NonNullable<typeof draw> {
    if (draw?.layer === layer) return draw;
    const vrfProof = ports.signer.prove(vrfInputOf(chain, layer));
    draw = { layer, vrfProof, ticket: ticketOf(chain, layer, proposer, ports.verifier.vrfOutput(vrfProof)) };
    return draw;
  }

  return builderMachine.provide({
    guards: {
      isJournaled: ({ context }) => journal.get(context, PROPOSAL_SLOT) !== undefined,
      mustNotSign: ({ context }) => !journal.covers(context.layer),
      isEligible: ({ context: { layer } }) =>
        chain.committee(layer)?.signerOf(proposer) !== undefined && drawFor(layer).ticket !== undefined,
    },
    actors: {
      prepare: fromPromise(async ({ input: at }): Promise<ProposalFields> => {
        const { data } = shared;
        const timeMs = ports.clock.now();
        const { vrfProof, ticket } = drawFor(at.layer);
        invariant(ticket, 'only an eligible validator prepares a proposal');
        const slots = shared.exchange.slots();
        const selected = await shared.mempool.select(ticket.vrfOutput, ticket.eligibilities);
        const txIds = selected.slice(0, MAX_TX_IDS).map((tx) => tx.id);
        // Held now, so that a replacement in the pool cannot take a body from the proposal.
        for (const tx of selected) data.bodies.add(tx.raw, tx.id);
        const beaconCertificate = certificateToCarry(chain, shared.beaconCertificate);
        return { ...at, ...slots, proposer, timeMs, vrfProof, txIds, beaconCertificate };
      }),
      journal: fromPromise(({ input: fields }) => {
        const signed = encodeSignedProposal(signProposal(chain.genesisHash, fields, ports.signer));
        return journal.record(fields, [[PROPOSAL_SLOT, signed]]);
      }),
    },
    actions: {
      publish: ({ context }) => {
        const bytes = journal.get(context, PROPOSAL_SLOT);
        invariant(bytes, 'only a journaled proposal is published');
        void ports.network.publish('ProposalGossip', bytes);
      },
    },
  });
}
