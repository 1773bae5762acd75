// The messages of a simulated network, in words.

import { LRUCache } from 'lru-cache';
import { attempt, Malformed } from '../../src/errors.ts';
import { decodeMessage } from '../../src/hare/codec.ts';
import { PROTOCOLS, type Topic } from '../../src/ports.ts';
import { decodeSignedProposal } from '../../src/proposal/proposal.ts';
import type { Sent } from '../ui/dashboard/facts.ts';
import type { Cluster } from './cluster.ts';
import type { NetworkObserver, Packet } from './hub.ts';

const MAX_REMEMBERED_SLOTS = 10_000;

const WORDS: Partial<Record<Topic, string>> = {
  TxGossip: 'txs',
  TBProposalGossip: 'beacon proposal',
  TBFirstVotingGossip: 'beacon first vote',
  TBFollowingVotingGossip: 'beacon vote',
  WeakCoinGossip: 'coin ticket',
  TBResultGossip: 'beacon result',
};

/** A validator may say one thing in each slot. */
interface Statement {
  signer: string | undefined;
  slot: string;
  parent: string;
  says: string;
}

function statementOf(
  { genesis, genesisHash }: Cluster,
  topic: Topic,
  data: Uint8Array,
): Statement | undefined {
  if (topic === 'ProposalGossip') {
    const { layer, parent, proposer, id } = decodeSignedProposal(genesisHash, data);
    const signer = genesis.validators.find(({ key }) => key === proposer)?.name;
    return { signer, parent, slot: `proposal ${layer}`, says: id.slice(0, 8) };
  }
  if (topic !== 'HareGossip') return undefined;
  const { layer, parent, type, iteration, signer, setId, lock } = decodeMessage(data);
  const says = type === 'status' ? `lock ${lock}` : `set ${setId.slice(0, 8)}`;
  return { signer: genesis.validators[signer]?.name, parent, slot: `${type} ${layer}.${iteration}`, says };
}

/** Tells of each message once, as it is sent. Its receipts are filled in as they come. */
export function watchWire(
  cluster: Cluster,
  now: () => number,
  tell: (from: string, sent: Sent) => void,
): NetworkObserver {
  const gossiped = new WeakMap<Uint8Array, Sent>();
  const said = new LRUCache<string, string>({ max: MAX_REMEMBERED_SLOTS });
  const isCut = (packet: Packet): boolean => [...cluster.hub.cuts].some((cuts) => cuts(packet));

  function describe(from: string, topic: Topic, data: Uint8Array): Pick<Sent, 'text' | 'equivocator'> {
    const statement = attempt(() => statementOf(cluster, topic, data));
    if (!statement || statement instanceof Malformed)
      return { text: `${WORDS[topic] ?? topic}, ${data.length} bytes` };
    const { signer = from, slot, parent, says } = statement;
    const key = [signer, slot, parent].join();
    if (!said.has(key)) said.set(key, says);
    const text = `${slot}, ${says}${signer === from ? '' : `, by ${signer}`}`;
    return said.get(key) === says ? { text } : { text, equivocator: signer };
  }

  function note(from: string, channel: Topic, data: Uint8Array): void {
    const sent = { channel, ...describe(from, channel, data), receipts: [] };
    gossiped.set(data, sent);
    tell(from, sent);
  }

  return {
    published: note,
    sent(packet, isInjected) {
      const { from, to, channel, data } = packet;
      // The adversary publishes nothing: it sends to the nodes that it chooses.
      if (isInjected && !gossiped.has(data)) note(from, channel as Topic, data);
      const receipts = gossiped.get(data)?.receipts;
      if (channel in PROTOCOLS) {
        const fate = isCut(packet) ? 'cut' : 'sent';
        tell(from, {
          channel,
          text: `${channel}, ${data.length} bytes`,
          receipts: [{ to, atMs: now(), fate }],
        });
      } else if (!isInjected && isCut(packet) && !receipts?.some((receipt) => receipt.to === to)) {
        receipts?.push({ to, atMs: now(), fate: 'cut' });
      }
    },
    judged: ({ to, data }, fate) => gossiped.get(data)?.receipts.push({ to, atMs: now(), fate }),
  };
}
