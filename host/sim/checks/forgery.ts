import { describe, type Message } from '../../../src/hare/message.ts';
import { preimageOf } from '../../../src/proposal/proposal.ts';
import type { Cluster } from '../cluster.ts';
import type { Packet } from '../hub.ts';
import type { SimNode } from '../sim-node.ts';
import { messageIn, proposalIn } from '../wiretap.ts';
import { type Fail, Roll } from './roll.ts';

/** Signatures and weights only. What the votes justify is the protocol's business, which a designer may change. */
export function messageProblem(roll: Roll, message: Message): string | undefined {
  const { layer, parent, certificate, statuses, preRounds } = message;
  const blank = { layer, parent, iteration: 0, lock: 0, setId: '' };
  if (!roll.hasVoted(message, message)) return 'its signature is bad';
  return (
    (certificate &&
      roll.quorumProblem(certificate.votes, {
        ...blank,
        type: roll.commitsOf(certificate.iteration),
        iteration: certificate.iteration,
        setId: certificate.set.id,
      })) ??
    (statuses &&
      roll.quorumProblem(statuses.votes, { ...blank, type: 'status', iteration: statuses.iteration })) ??
    (preRounds && roll.quorumProblem(preRounds.votes, { ...blank, type: 'preRound' }))
  );
}

function forgeryIn(cluster: Cluster, { channel, data }: Packet): string | undefined {
  const message = messageIn(channel, data);
  const problem = message && messageProblem(new Roll(cluster, message.layer), message);
  if (problem) return `${describe(message)}, though ${problem}`;
  const proposal = proposalIn(cluster.genesisHash, channel, data);
  if (!proposal) return undefined;
  const { layer, proposer, signature } = proposal;
  const roll = new Roll(cluster, layer);
  const signer = roll.validators.findIndex(({ key }) => key === proposer);
  const preimage = preimageOf(cluster.domainAt(layer), proposal, cluster.genesis);
  if (roll.hasSigned({ signer, signature }, preimage)) return undefined;
  return `a proposal for layer ${layer} that no validator signed`;
}

/** An honest node accepts from the others no message with a false signature, or with too few for a quorum. */
export function checkForgeries(cluster: Cluster, honest: readonly SimNode[], fail: Fail): void {
  const names = new Set(honest.map(({ name }) => name));
  cluster.hub.observers.push({
    judged(packet, verdict) {
      if (verdict !== 'accept' || names.has(packet.from) || !names.has(packet.to)) return;
      const forgery = forgeryIn(cluster, packet);
      if (forgery) fail('forgery', `${packet.to} accepted ${forgery}`);
    },
  });
}
