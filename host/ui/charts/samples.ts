// Inputs and events to walk the charts with. Each has what a chart reads of it. What only an effect would read,
// such as a block's txs or a signature, is left out.
import type { AnyEventObject } from 'xstate';
import { PRESETS } from '../../../src/chain/params.ts';
import { Committee } from '../../../src/hare/committee.ts';
import { HareSet, proposalValue } from '../../../src/hare/set.ts';
import { EMPTY_TALLY } from '../../../src/hare/tally.ts';

const params = {
  ...PRESETS.devnet,
  layersPerEpoch: 2,
  beacon: { ...PRESETS.devnet.beacon, roundsNumber: 2 },
};
const [hash, otherHash] = ['aa'.repeat(32), 'bb'.repeat(32)];
const [peer, cause, reply] = ['peer', 'a sample failure', (): void => {}];
const at = { layer: 1, parent: hash };
const set = HareSet.of([proposalValue(hash)]);
const certificate = { iteration: 0, set, votes: [] };
const decision = { ...at, ...certificate };
const commit = { block: { layer: 1, hash, timeMs: 0 } };
const committee = new Committee(params.mode, [{ name: 'v0', key: hash, operator: hash, weight: 4n }]);
const { totalWeight } = committee;

const statuses = { iteration: 0, votes: [] };
const listed = { ...EMPTY_TALLY, preRounds: [{ weight: totalWeight, set }] };
const reported = { ...listed, top: 0, statuses };
const proposed = { ...reported, proposes: [{ set, hasProofB: false }] };
const certified = { ...proposed, certificates: [certificate] };
const TALLIES = [
  listed,
  reported,
  { ...reported, leading: { statuses, preRounds: { votes: [], sets: [set] } } },
  proposed,
  certified,
  { ...certified, top: 1, statuses: { ...statuses, iteration: 1 }, proposes: [] },
  { ...certified, decision },
];

const message = { ...at, type: 'commit', iteration: 0, lock: 0, setId: set.id, signer: 0 };
const known = (isSigned: boolean) => ({
  committee,
  tally: reported,
  slot: [],
  validity: { leader: () => 0, isSigned: () => isSigned, formerly: () => undefined },
});
const entry = { tx: { nonce: 0n, timeoutHeight: 0n } };
const range = { peer, height: 3, last: 1 };
const run = [true, false].map((isVoter) => ({ isVoter, deadlineMs: 0 }));

/** The fields of each event, by type. An event that is not listed has none. */
const FIELDS: Record<string, object[]> = {
  'layer.opened': [1, 2, 3].flatMap((layer) =>
    [1n, totalWeight].map((ownWeight) => ({ opened: { ...at, layer, totalWeight, ownWeight, emptyRun: 0 } })),
  ),
  'layer.decided': [1, 2].flatMap((layer) =>
    [true, false].map((isTallied) => ({ decision: { ...decision, layer }, isTallied })),
  ),
  'layer.committed': [1, 2].map((layer) => ({ commit: { block: { ...commit.block, layer } } })),
  'layer.registered': [{ at }],
  'set.candidate': [{ set }],
  'block.candidate': [hash, otherHash].map((hash) => ({ block: { layer: 1, hash } })),
  'block.decided': [{ block: { layer: 1, hash } }],
  'certificate.verified': [{ decision }],
  'peer.height': [{ height: 0 }, { height: 3 }, { height: 3, base: 2 }].map((claim) => ({ peer, ...claim })),
  'peer.connected': [{ peer, peers: 1 }],
  'peer.lost': [{ peer, peers: 0 }],
  'peer.answered': [0, 1].map((delivered) => ({ peer, asked: 1, delivered })),
  'node.halt': [{ cause }],
  'inbox.opened': [{}, { status: 0 }].map((signed) => ({ tally: EMPTY_TALLY, signed })),
  'tally.changed': TALLIES.map((tally) => ({ tally })),
  'message.malformed': [{ reply }],
  'message.received': [true, false].map((isSigned) => ({ message, known: known(isSigned), reply })),
  'message.signed': [{ message }],
  'proposal.malformed': [{ reply }],
  'proposal.received': [
    { proposal: { ...at, id: hash, proposer: hash }, message: { kind: 'proposal' }, from: peer, reply },
  ],
  'proposal.held': [{ id: hash, proposer: hash, weight: totalWeight, from: peer }],
  'proposal.judged': [{ proposer: hash }],
  'vote.received': [{ kind: 'firstVote' }, { kind: 'followingVote', round: 2 }].map((message) => ({
    message,
    reply,
  })),
  'ticket.received': [{ message: { kind: 'ticket', round: 2 }, reply }],
  'result.received': [{ message: { kind: 'result' }, reply }],
  'run.started': run,
  'coin.tossed': run,
  'list.frozen': run.map((role) => ({ ...role, firstVote: { valid: [], potentiallyValid: [] } })),
  'coin.landed': [{ coin: 0 }, { coin: 1 }],
  'run.done': [{ run: 1 }],
  'run.failed': [{ run: 1, cause }],
  'relay.queued': [1, 1_000_000].map((count) => ({ count, bytes: count })),
  'pool.failed': [{ cause }],
  'range.received': [true, false].map((hasData) => ({ ...range, hasData })),
  'range.missed': [{ peer }],
  'range.forged': [{ peer, problem: cause }],
  'offer.verified': [1, 2].map((offer) => ({ peer, offer })),
  'offer.failed': [true, false].map((isLasting) => ({ peer, problem: cause, isLasting })),
  'trust.refuted': [{ cause }],
  'chunk.verified': [{ peer }],
  'chunk.missed': [{ peer }],
  'chunk.refused': [{ peer }],
  'reply.forged': [{ peer, problem: cause }],
  added: ['ready', 'parked'].map((status) => ({ entry, status })),
  removed: [{ entry, reason: 'evicted' }],
  rechecked: [0n, 1n].map((nonce) => ({ entry, account: { nonce }, layer: 1, window: 1 })),
};

/** By machine id. */
export const INPUTS: Record<string, object> = {
  beacon: params,
  beaconProposal: params.beacon,
  beaconVoting: { ...params.beacon, totalWeight },
  builder: at,
  executor: { layer: 1 },
  fetcher: { subject: hash, from: peer },
  hare: { mode: params.mode, totalWeight, layer: 1, emptyRun: 0, wakeupDeltaMs: 1, roundDurationMs: 1 },
  join: { snapshot: 0, percent: 0 },
  lookout: params,
  node: { params, speculate: true, priceSources: 1 },
  orchestrator: params,
  priceSource: { source: 0 },
  prices: { sources: 1 },
  proposal: { id: hash, proposer: hash, from: peer, isFullNode: true },
  proposals: { mode: params.mode },
  sync: { layersPerEpoch: params.layersPerEpoch, layer: 1 },
};

/** One output serves every invoked actor: it has the fields of them all. */
const output = { ...at, ...commit, hash, decision, isTallied: true, support: [hash], marketId: 0, price: 1n };

/** `descriptor` is an event's type, or a pattern such as `peer.*`. */
export function samplesOf(descriptor: string): AnyEventObject[] {
  if (descriptor.endsWith('*'))
    return Object.keys(FIELDS)
      .filter((type) => type.startsWith(descriptor.slice(0, -1)))
      .flatMap(samplesOf);
  if (descriptor.startsWith('xstate.done.actor.')) return [{ type: descriptor, output }];
  if (descriptor.startsWith('xstate.error.actor.')) return [{ type: descriptor, error: new Error(cause) }];
  if (descriptor.startsWith('xstate.done.state.')) return [];
  return (FIELDS[descriptor] ?? [{}]).map((fields) => ({ type: descriptor, ...fields }));
}
