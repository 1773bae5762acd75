import { fromPromise } from 'xstate';
import { builderMachine } from '../../machines/proposal/builder.ts';
import { certificateToCarry } from '../../src/beacon/certificate.ts';
import { EMPTY } from '../../src/bytes.ts';
import { invariant, messageOf, wellFormed } from '../../src/errors.ts';
import { type Ticket, ticketOf, vrfInputOf } from '../../src/proposal/eligibility.ts';
import {
  encodeSignedProposal,
  MAX_PROPOSAL_BYTES,
  type ProposalFields,
  signProposal,
} from '../../src/proposal/proposal.ts';
import { wrap } from '../../src/proposal/sections.ts';
import type { Env } from '../env.ts';
import type { Shared } from '../shared.ts';

export const PROPOSAL_SLOT = 'proposal';

/** This is room for a beacon certificate and the proposal's small fields. */
const SPARE_BYTES = 16 << 10;

export function bindBuilder(env: Env, shared: Shared): typeof builderMachine {
  const { chain, journal, ports } = env;
  const proposer = ports.signer.publicKey;
  const { sections } = chain.genesis.app;
  let draw: { layer: number; vrfProof: Uint8Array; ticket: Ticket | undefined } | undefined;

  function drawFor(layer: number): NonNullable<typeof draw> {
    if (draw?.layer === layer) return draw;
    const vrfProof = ports.signer.prove(vrfInputOf(chain, layer));
    draw = { layer, vrfProof, ticket: ticketOf(chain, layer, proposer, ports.verifier.vrfOutput(vrfProof)) };
    return draw;
  }

  /** What a module proposes is no consensus, so its fault must not stop transfers. */
  const proposeSections = (): Uint8Array[] =>
    sections.map(({ item }, i) => {
      try {
        const source = shared.sources[i];
        const bytes = wrap(item, source ? item.encode(source.propose()) : EMPTY);
        wellFormed(bytes.length <= item.maxBytes, `it is over ${item.maxBytes} bytes`);
        return bytes;
      } catch (error) {
        ports.telemetry.log('error', 'a section is proposed empty', {
          section: item.name,
          reason: messageOf(error),
        });
        return wrap(item, EMPTY);
      }
    });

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
        const carried = proposeSections();
        const selected = await shared.mempool.select(ticket.vrfOutput, ticket.eligibilities);
        const sectionBytes = carried.reduce((sum, { length }) => sum + length, 0);
        // Cutting a selection keeps its nonce prefixes.
        const maxTxIds = Math.floor((MAX_PROPOSAL_BYTES - sectionBytes - SPARE_BYTES) / 32);
        const txIds = selected.slice(0, maxTxIds).map((tx) => tx.id);
        // Held now, so that a replacement in the pool cannot take a body from the proposal.
        for (const tx of selected) data.bodies.add(tx.raw, tx.id);
        const beaconCertificate = certificateToCarry(chain, shared.beaconCertificate);
        return { sections: carried, proposer, timeMs, vrfProof, txIds, beaconCertificate, ...at };
      }),
      journal: fromPromise(({ input: fields }) => {
        const signed = encodeSignedProposal(
          signProposal(chain.genesisHash, fields, ports.signer, chain.domain(fields.layer), chain.genesis),
        );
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
