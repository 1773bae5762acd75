// A power cut may come at any moment, so each moment is checked as if it came then.
import { decodeMessage as decodeBeaconMessage } from '../../../src/beacon/codec.ts';
import { KINDS, TOPIC_OF } from '../../../src/beacon/message.ts';
import { asBuffer, EMPTY, type Hex, toHex } from '../../../src/bytes.ts';
import { Journal, type Position } from '../../../src/chain/journal.ts';
import type { Cluster } from '../cluster.ts';
import type { SimNode } from '../sim-node.ts';
import { messageIn, proposalIn } from '../wiretap.ts';
import type { Fail } from './roll.ts';

/** What a validator sends has been flushed to its journal, with the proposals that it lists. Older layers are gone. */
export function checkJournals(cluster: Cluster, honest: readonly SimNode[], fail: Fail): void {
  const proposals = new Map<Hex, Uint8Array>();
  const sent = new Set<Hex>();
  const lastSigned = new Map<SimNode, Position>();

  async function reopened(node: SimNode): Promise<Journal> {
    const journal = new Journal(node.journal.flushed(), node.handle?.chain);
    await journal.open();
    return journal;
  }

  /** The first of the `parts` is the signature. */
  async function checkSigned(node: SimNode, at: Position, what: string, parts: Uint8Array[]): Promise<void> {
    const signature = toHex(parts[0] ?? EMPTY);
    const isRepeat = sent.has(signature);
    sent.add(signature);
    const journal = await reopened(node);
    // A node may pass on what it signed long ago, if its chain is behind its journal or its journal is lost.
    if (journal.highest > at.layer || (journal.isMissing && isRepeat)) return;
    const records = journal.list(at, '').map(asBuffer);
    const isKept = (part: Uint8Array): boolean => records.some((record) => record.includes(asBuffer(part)));
    if (journal.highest < at.layer || !parts.every(isKept))
      fail('journal', `${node.name} sent its ${what} of layer ${at.layer}, and a power cut would lose it`);
    const last = lastSigned.get(node);
    if (last && last.layer < at.layer && journal.list(last, '').length > 0)
      fail('bounds', `${node.name} signed in layer ${at.layer}, and its journal still holds ${last.layer}`);
    lastSigned.set(node, at);
  }

  async function checkRun(node: SimNode, epoch: number): Promise<void> {
    if ((await reopened(node)).lastRun < epoch)
      fail(
        'journal',
        `${node.name} took part in the beacon of epoch ${epoch}, and a power cut would hide that`,
      );
  }

  cluster.hub.observers.push({
    sent({ channel, data }) {
      const proposal = proposalIn(cluster.genesisHash, channel, data);
      if (proposal) proposals.set(proposal.id, proposal.bytes);
    },
    published(from, topic, data) {
      const node = honest.find(({ name }) => name === from);
      if (!node?.handle) return;
      const { publicKey } = node.signer;
      const proposal = proposalIn(cluster.genesisHash, topic, data);
      if (proposal?.proposer === publicKey)
        void checkSigned(node, proposal, 'proposal', [proposal.signature]);
      const message = messageIn(topic, data);
      if (message && cluster.validatorsAt(message.layer)[message.signer]?.key === publicKey) {
        const ids = message.type === 'preRound' ? (message.set?.proposalIds ?? []) : [];
        const listed = ids.flatMap((id) => proposals.get(id) ?? []);
        void checkSigned(node, message, message.type, [message.signature, ...listed]);
      }
      const kind = KINDS.find((each) => TOPIC_OF[each] === topic);
      const vote = kind && decodeBeaconMessage(kind, data, cluster.genesis.params.beacon);
      if (vote?.sender === publicKey) void checkRun(node, vote.epoch);
    },
  });
}
