import { expect, onTestFinished } from 'vitest';
import { Checker } from '../../host/sim/checks/checker.ts';
import { attempt, Malformed } from '../../src/errors.ts';
import { decodeCertificate } from '../../src/hare/certificate.ts';
import { decodeMessage } from '../../src/hare/codec.ts';
import { decodeSignedProposal } from '../../src/proposal/proposal.ts';
import { TestNetwork } from './network.ts';

/** A network that has not started, whose gossip is recorded. */
export class WatchedNetwork extends TestNetwork {
  /** Distinct, in the order of their first publication. */
  messages = [];
  proposals = [];

  constructor(options = {}) {
    super(options);
    const seen = new Set();
    this.hub.observers.push({
      published: (_, topic, data) => {
        const key = Buffer.from(data).toString('latin1');
        if (seen.has(key)) return;
        seen.add(key);
        if (topic === 'HareGossip') this.messages.push(decodeMessage(data));
        if (topic === 'ProposalGossip') {
          const proposal = attempt(() => decodeSignedProposal(this.genesisHash, data));
          if (!(proposal instanceof Malformed)) this.proposals.push(proposal);
        }
      },
    });
  }

  /** Starts the nodes under the simulator's checker, whose findings fail the test. */
  async startRefereed({ faulty = [], nodes = this.nodes } = {}) {
    const checker = new Checker(this, new Set(faulty.map((i) => `v${i}`)));
    onTestFinished(() => expect(checker.breaches).toEqual([]));
    await this.start(nodes);
  }

  decision(layer = 1, i = 0) {
    return decodeCertificate(this.node(i).chain.certificate(layer));
  }

  /** Loses the packets for which `isLost` is true, until the returned function is called. */
  cut(isLost) {
    this.hub.cuts.add(isLost);
    return () => this.hub.cuts.delete(isLost);
  }

  get heights() {
    return this.nodes.map((node) => node.height);
  }
}
