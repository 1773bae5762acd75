// The proposals of the faulty keys.

import type { MessageInitShape } from '@bufbuild/protobuf';
import { encodeBeaconCertificate } from '../../../src/beacon/certificate.ts';
import { resultBytes } from '../../../src/beacon/message.ts';
import { EMPTY, toHex } from '../../../src/bytes.ts';
import type { Chain } from '../../../src/chain/chain.ts';
import type { Genesis } from '../../../src/chain/genesis.ts';
import { proposerInput } from '../../../src/hare/roles.ts';
import { ticketOf } from '../../../src/proposal/eligibility.ts';
import { encodeSignedProposal, type ProposalFields, signProposal } from '../../../src/proposal/proposal.ts';
import { emptySections, wrap } from '../../../src/proposal/sections.ts';
import { encode } from '../../../src/proto/codec.ts';
import { TxBodySchema, TxRawSchema } from '../../../src/proto/gen/cosmos_pb.ts';
import { decidedProposals } from '../checks/validity.ts';
import { Rng } from '../rng.ts';
import { proposalIn } from '../wiretap.ts';
import { isAimedAt, type MoveOf, movesOf } from './moves.ts';
import { nameTxs } from './named-txs.ts';
import type { Stage } from './stage.ts';

type ProposeMove = MoveOf<'propose'>;

/** The errors that docs/proposals.md gives for these txs. */
const ERRORS: Partial<Record<ProposeMove['txs'], string>> = {
  twice: 'ErrLimit',
  'past count': 'ErrLimit',
  'no-message': 'ErrUnexpectedNumMsgs',
  invalid: 'ErrMsgValidateBasic',
  forged: 'ErrInvalidTx',
  'no-account': 'ErrInvalidTx',
  'far-nonce': 'ErrUnrunnableTx',
  overdrawn: 'ErrUnrunnableTx',
};

/** Sections of which one is missing, surplus, too large, or not a lone message of its type, and the error for that. */
function falseSections({ app }: Genesis, rng: Rng): [sections: Uint8Array[], error: string | undefined] {
  const sections = emptySections(app);
  const place = rng.between(0, sections.length);
  const section = app.sections[place]?.item;
  if (!section) return [[...sections, rng.bytes(40)], 'ErrUnexpectedNumMsgs'];
  const message = { typeUrl: section.typeUrl, value: EMPTY };
  const txOf = (body: MessageInitShape<typeof TxBodySchema>): Uint8Array =>
    encode(TxRawSchema, { bodyBytes: encode(TxBodySchema, body) });
  const [bytes, error] = rng.pick<() => [Uint8Array, string?]>([
    () => [EMPTY, 'ErrUnexpectedNumMsgs'],
    () => [rng.bytes(40)],
    () => [new Uint8Array(section.maxBytes), 'ErrDecodingTxBytes'],
    () => [new Uint8Array(section.maxBytes + 1), 'ErrLimit'],
    () => [wrap(section, Uint8Array.of(255)), 'ErrDecodingTxBytes'],
    () => [txOf({ memo: 'x' }), 'ErrUnexpectedNumMsgs'],
    () => [txOf({ messages: [message, message] }), 'ErrUnexpectedNumMsgs'],
    () => [txOf({ messages: [message], memo: 'x' }), 'ErrDecodingTxBytes'],
    () => [txOf({ messages: [{ ...message, typeUrl: '/other' }] }), 'ErrUnexpectedMsgType'],
  ])();
  return [sections.with(place, bytes), error];
}

/** The newest beacon certificate that a block of an earlier epoch has. */
function oldBeacon(chain: Chain): Uint8Array | undefined {
  const last = chain.epoch * chain.params.layersPerEpoch;
  for (let layer = last; layer > Math.max(0, last - chain.params.layersPerEpoch); layer--) {
    const carrier = decidedProposals(chain, layer).find(
      ({ beaconCertificate }) => beaconCertificate.length > 0,
    );
    if (carrier) return carrier.beaconCertificate;
  }
  return undefined;
}

/** The faulty keys sign a value of their choice. The other signatures are left out, or made up. It may also be malformed. */
function falseBeacon({ keys }: Stage, chain: Chain, rng: Rng): Uint8Array {
  const [value, isPadded] = [toHex(rng.bytes(32)), rng.chance(0.5)];
  const result = resultBytes(chain.domain(chain.head.layer + 1), chain.epoch, value);
  const validators = chain.committee(chain.head.layer + 1)?.validators ?? [];
  const votes = validators.flatMap(({ name }, signer) =>
    keys.has(name) || isPadded ? [{ signer, signature: keys.get(name)?.sign(result) ?? rng.bytes(64) }] : [],
  );
  if (rng.chance(0.25)) votes.push({ signer: validators.length, signature: rng.bytes(64) });
  const bytes = encodeBeaconCertificate({ epoch: chain.epoch, value, votes });
  return rng.chance(0.15) ? bytes.subarray(0, -1) : bytes;
}

function makeProposal(stage: Stage, chain: Chain, move: ProposeMove): Uint8Array | undefined {
  const { genesisHash, clock } = stage.cluster;
  const signer = stage.keys.get(move.node);
  const layer = chain.head.layer + 1;
  const rng = new Rng(`propose/${move.seed}/${layer}`);
  const victim = rng.pick(stage.honest).signer;
  if (!signer) return undefined;
  const input = proposerInput(genesisHash, chain.beacon(chain.epoch)?.value ?? '', layer);
  const [now, driftMs] = [clock.now(), chain.params.clockDriftMs];
  const vrfProof = signer.prove(input);
  const output = stage.cluster.crypto.verifier.vrf(signer.publicKey, input, vrfProof);
  const rights = ticketOf(chain, layer, signer.publicKey, output)?.eligibilities ?? 0;
  const { txIds, isSound } = nameTxs(stage, chain, move.txs, rights, rng);
  const fields: ProposalFields = {
    layer,
    parent: chain.head.hash,
    sections: emptySections(chain.genesis.app),
    proposer: signer.publicKey,
    timeMs:
      { now, past: 1, drift: now + driftMs, future: now + 100 * driftMs }[move.stamp] + rng.between(0, 3),
    vrfProof,
    txIds,
    beaconCertificate: EMPTY,
  };
  let error = move.flaw ? undefined : ERRORS[move.txs];
  const flaws: Record<NonNullable<ProposeMove['flaw']>, () => Partial<ProposalFields>> = {
    // A VRF proof is public once its owner has proposed. With the owner's time too, this would be its true proposal.
    signature: () => ({ proposer: victim.publicKey, vrfProof: victim.prove(input), timeMs: 1 }),
    stranger: () => ({ proposer: toHex(rng.bytes(32)) }),
    vrf: () => ({ vrfProof: rng.bytes(80) }),
    parent: () => ({ parent: toHex(rng.bytes(32)) }),
    sections() {
      const [sections, expected] = falseSections(chain.genesis, rng);
      error = expected;
      return { sections };
    },
    beacon: () => ({
      beaconCertificate: (rng.chance(0.7) && oldBeacon(chain)) || falseBeacon(stage, chain, rng),
    }),
    'far layer': () => ({ layer: layer + 5 }),
  };
  const flawed = { ...fields, ...(move.flaw && flaws[move.flaw]()) };
  const proposal = signProposal(genesisHash, flawed, signer, chain.domain(layer), chain.genesis);
  const flaw = move.flaw
    ? `the flaw "${move.flaw}"`
    : !isSound
      ? `the txs "${move.txs}"`
      : rights === 0 && 'no right to propose';
  if (rights === 0) error = undefined;
  if (flaw)
    stage.unsound.push({ id: proposal.id, layer: flawed.layer, proposer: flawed.proposer, flaw, error });
  return encodeSignedProposal(proposal);
}

export function startProposing(stage: Stage): void {
  const { hub, genesisHash } = stage.cluster;
  const moves = movesOf(stage.moves, 'propose');
  let [opened, begun] = [0, 0];
  function propose(layer: number, due: readonly ProposeMove[]): void {
    const { chain } = stage;
    if (chain?.head.layer !== layer - 1) return;
    for (const move of due) {
      const receivers = stage.honest.filter(({ name }) => isAimedAt(move, layer, name));
      const data = receivers.length > 0 && makeProposal(stage, chain, move);
      if (!data) continue;
      for (const { name } of receivers)
        hub.inject({ from: move.node, to: name, channel: 'ProposalGossip', data }, move.afterMs ?? 0);
    }
  }
  const open = (layer: number): void => {
    if (layer <= opened) return;
    opened = layer;
    propose(
      layer,
      moves.filter(({ afterMs }) => afterMs === undefined),
    );
  };
  // The nodes have loaded and connected by genesis time.
  stage.cluster.clock.setTimeout(() => open(1), stage.cluster.genesis.timeMs - stage.cluster.clock.now());
  for (const node of stage.honest) node.observers.push({ committed: (_, { layer }) => open(layer + 1) });
  hub.observers.push({
    published(_, topic, data) {
      const layer = proposalIn(genesisHash, topic, data)?.layer ?? 0;
      if (layer <= begun) return;
      begun = layer;
      propose(
        layer,
        moves.filter(({ afterMs }) => afterMs !== undefined),
      );
    },
  });
}
