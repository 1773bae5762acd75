import { fromCallback } from 'xstate';
import { type ProposalsEvent, proposalsMachine } from '../../machines/proposal/proposals.ts';
import { concat, equalBytes, type Hex } from '../../src/bytes.ts';
import { attempt, invariant, Malformed } from '../../src/errors.ts';
import type { PeerId, Ruling } from '../../src/ports.ts';
import { ProposalCheck } from '../../src/proposal/check.ts';
import { Gossiped } from '../../src/proposal/gossiped.ts';
import {
  decodeSignedProposal,
  preimageOf,
  SECTION_FIELDS,
  type SignedProposal,
} from '../../src/proposal/proposal.ts';
import { decodeBundle } from '../../src/proposal/wire.ts';
import { type Env, toNode } from '../env.ts';
import { verdictOf } from '../peers.ts';
import type { Shared } from '../shared.ts';
import { bindBuilder, PROPOSAL_SLOT } from './builder.ts';
import { serveFetch } from './fetch-server.ts';
import { bindProcessor } from './proposal.ts';

/** The journal's copy of the proposals and bodies that this node's pre-round lists. */
export const INPUT_SLOT = 'input';

export function bindProposals(env: Env, shared: Shared): typeof proposalsMachine {
  const { chain, journal, ports } = env;
  const { genesisHash } = chain;
  let openLayer = 0;
  let [current, next] = [new Gossiped(), new Gossiped()];
  const checks = new Map<Hex, ProposalCheck>();
  const maxSections = Math.max(SECTION_FIELDS, chain.genesis.app.sections.length);
  let begun = Promise.resolve();
  let begin = (): void => {};

  const tell = (event: ProposalsEvent): void => env.actor('proposals')?.send(event);
  const gossipedOf = ({ layer }: SignedProposal): Gossiped => (layer === openLayer ? current : next);
  const signed = (proposal: SignedProposal): Uint8Array =>
    concat(preimageOf(chain.domain(proposal.layer), proposal, chain.genesis), proposal.signature);
  const isSignedUnder = (domain: Hex | undefined, proposal: SignedProposal): boolean =>
    domain !== undefined &&
    ports.verifier.consensus(
      proposal.proposer,
      preimageOf(domain, proposal, chain.genesis),
      proposal.signature,
    );
  const hasBadSignature = (proposal: SignedProposal): boolean =>
    !isSignedUnder(chain.domain(proposal.layer), proposal);
  const isOfFormerProtocol = (proposal: SignedProposal): boolean =>
    isSignedUnder(chain.formerDomain(proposal.layer), proposal);
  const isStraggler = ({ layer, proposer }: SignedProposal): boolean =>
    layer < openLayer &&
    shared.delays.awaits(layer, proposer) &&
    chain.committee(layer)?.signerOf(proposer) !== undefined;

  function process(proposal: SignedProposal, from?: PeerId): void {
    const { id, layer, proposer } = proposal;
    const { data, sources } = shared;
    const weight = chain.committee(layer)?.validators.find(({ key }) => key === proposer)?.weight ?? 0n;
    data.hold(proposal);
    checks.set(
      id,
      new ProposalCheck(proposal, {
        chain,
        data,
        verifier: ports.verifier,
        checker: env.txs,
        sources,
      }),
    );
    tell({ type: 'proposal.held', id, proposer, weight, from });
  }

  function hold(proposal: SignedProposal, from?: PeerId): void {
    // After a restart, a peer may bring this node's proposal before the builder does.
    if (gossipedOf(proposal).hasNoUseFor(proposal)) return;
    const { layer, parent, proposer } = proposal;
    const other = gossipedOf(proposal).add(proposal);
    if (other?.parent === parent) {
      shared.report({
        validator: proposer,
        layer,
        kind: 'proposal',
        first: signed(other),
        second: signed(proposal),
      });
    }
    if (layer === openLayer) process(proposal, from);
  }

  function closeTiming(nextLayer: number): void {
    const committee = chain.committee(nextLayer);
    invariant(committee, 'the open layer has a committee');
    for (const { proposer } of current.all()) shared.delays.missed(openLayer, proposer, ports.clock.now());
    shared.delays.open(nextLayer, committee, chain.head.proposers);
  }

  function judge(bytes: Uint8Array, from: PeerId): Promise<Ruling> {
    const proposal = attempt(() => decodeSignedProposal(genesisHash, bytes));
    const event =
      proposal instanceof Malformed || proposal.sections.length > maxSections
        ? { type: 'proposal.malformed' }
        : { type: 'proposal.received', proposal, from };
    return verdictOf(env, 'proposals', event);
  }

  return proposalsMachine.provide({
    actors: {
      gossip: fromCallback(() => ports.network.subscribe('ProposalGossip', judge)),
      fetchServer: fromCallback(() => serveFetch(env, shared)),
      builder: bindBuilder(env, shared),
      processor: bindProcessor(env, shared, checks, () => begun),
    },
    guards: {
      isStraggler: (_, proposal) => isStraggler(proposal),
      isFormerStraggler: (_, proposal) => isStraggler(proposal) && isOfFormerProtocol(proposal),
      isForgedStraggler: (_, proposal) => isStraggler(proposal) && hasBadSignature(proposal),
      hasUnknownSigner: (_, { layer, proposer }) => chain.committee(layer)?.signerOf(proposer) === undefined,
      isRedundant: (_, proposal) => gossipedOf(proposal).hasNoUseFor(proposal),
      isOfFormerProtocol: (_, proposal) => isOfFormerProtocol(proposal),
      hasBadSignature: (_, proposal) => hasBadSignature(proposal),
      isOwnButNotJournaled: (_, proposal) => {
        if (proposal.proposer !== ports.signer.publicKey || !journal.covers(proposal.layer)) return false;
        const journaled = journal.get(proposal, PROPOSAL_SLOT);
        return !journaled || !equalBytes(decodeSignedProposal(genesisHash, journaled).bytes, proposal.bytes);
      },
    },
    actions: {
      openLayer: (_, layer) => {
        const input = journal.get(shared.data.at, INPUT_SLOT);
        if (input) shared.data.add(decodeBundle(input));
        closeTiming(layer);
        [openLayer, current, next] = [layer, next, new Gossiped()];
        checks.clear();
        begun = new Promise((resolve) => {
          begin = resolve;
        });
        for (const proposal of current.all()) process(proposal);
      },
      hold: (_, { proposal, from }) => hold(proposal, from),
      startTiming: (_, layer) => shared.delays.begin(layer, ports.clock.now()),
      drawOutlook: (_, layer) => {
        const outlook = chain.committee(layer)?.hasFastPath && shared.delays.outlook(chain.params);
        if (outlook) tell({ type: 'outlook.known', outlook });
      },
      timeStraggler: (_, { layer, proposer }) => shared.delays.ready(layer, proposer, ports.clock.now()),
      releaseProcessors: () => begin(),
      holdOwn: ({ context }) => {
        const own = journal.get(context, PROPOSAL_SLOT);
        if (own) hold(decodeSignedProposal(genesisHash, own));
      },
      announce: toNode(),
    },
  });
}
