// The proposals of the faulty keys.
import { encodeBeaconCertificate } from '../../../src/beacon/certificate.ts';
import { resultBytes } from '../../../src/beacon/message.ts';
import { EMPTY, type Hex, sha256Hex, toHex } from '../../../src/bytes.ts';
import type { Chain } from '../../../src/chain/chain.ts';
import { proposerInput } from '../../../src/hare/roles.ts';
import {
  encodeSignedProposal,
  type ProposalFields,
  proposalId,
  signProposal,
} from '../../../src/proposal/proposal.ts';
import { emptySections } from '../../../src/proposal/sections.ts';
import { sendMessage, signTx, type TxRequest } from '../../../src/tx/build.ts';
import { simAccount } from '../cluster.ts';
import { Rng } from '../rng.ts';
import { proposalIn } from '../wiretap.ts';
import { isAimedAt, type MoveOf, movesOf } from './moves.ts';
import type { Stage } from './stage.ts';
import { rivals } from './swarm.ts';

type ProposeMove = MoveOf<'propose'>;

/** Bulk comes in this many pieces, each of most of a block's bytes, or of the largest size if that is less. */
const BULK = { pieces: 16, maxBytes: 1 << 20 };

function nameTxs(stage: Stage, chain: Chain, { txs }: ProposeMove, rng: Rng): Hex[] {
  const { cluster, stash } = stage;
  const keep = (bytes: Uint8Array, as: 'proposals' | 'bodies' = 'bodies'): Hex => {
    const id = as === 'bodies' ? sha256Hex(bytes) : proposalId(cluster.genesisHash, bytes);
    stash.set(id, { bytes, as });
    return id;
  };
  const transfer = (changes: Partial<TxRequest> = {}, sender = stage.account(1)): Hex => {
    const messages = [sendMessage(sender.address, stage.account(1).address, BigInt(rng.between(1, 1e6)))];
    const nonce = chain.account(sender.address)?.nonce ?? 0n;
    return keep(signTx({ ...sender, chainId: cluster.genesis.chainId, nonce, messages, ...changes }));
  };
  const bulk = (as: 'proposals' | 'bodies'): Hex[] => {
    const size = Math.min(
      BULK.maxBytes,
      Math.floor((0.9 * chain.params.blockGasLimit) / chain.params.gasPerByte),
    );
    return Array.from({ length: BULK.pieces }, () => keep(Buffer.alloc(size, rng.bytes(8)), as));
  };
  const makers: Record<ProposeMove['txs'], () => Hex[]> = {
    none: () => [],
    private: () => [transfer()],
    phantom: () => [toHex(rng.bytes(32))],
    applied: () => chain.head.txIds,
    twice: () => Array(2).fill(transfer()),
    'far-nonce': () => [transfer({ nonce: 1_000_000 })],
    overdrawn: () => [transfer({ fee: 10n ** 18n })],
    forged: () => [transfer({ sign: () => rng.bytes(64).fill(1, 32, 33) })],
    'no-account': () => [transfer({}, simAccount(cluster.crypto, 'nobody'))],
    garbage: () => [keep(rng.bytes(100))],
    bulk: () => bulk('bodies'),
    'bulk-proposals': () => bulk('proposals'),
    rivals: () => rivals(stage, chain).map((raw) => keep(raw)),
  };
  return makers[txs]();
}

/** The faulty keys sign a value of their choice. The other signatures are left out, or made up. */
function falseBeacon({ keys }: Stage, chain: Chain, rng: Rng): Uint8Array {
  const [value, isPadded] = [toHex(rng.bytes(32)), rng.chance(0.5)];
  const result = resultBytes(chain.domain(chain.head.layer + 1), chain.epoch, value);
  const votes = (chain.committee(chain.head.layer + 1)?.validators ?? []).flatMap(({ name }, signer) =>
    keys.has(name) || isPadded ? [{ signer, signature: keys.get(name)?.sign(result) ?? rng.bytes(64) }] : [],
  );
  return encodeBeaconCertificate({ epoch: chain.epoch, value, votes });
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
  const fields: ProposalFields = {
    layer,
    parent: chain.head.hash,
    sections: emptySections(chain.genesis.app),
    proposer: signer.publicKey,
    timeMs:
      { now, past: 1, drift: now + driftMs, future: now + 100 * driftMs }[move.stamp] + rng.between(0, 3),
    vrfProof: signer.prove(input),
    txIds: nameTxs(stage, chain, move, rng),
    beaconCertificate: EMPTY,
  };
  const flaws: Record<NonNullable<ProposeMove['flaw']>, () => Partial<ProposalFields>> = {
    // A VRF proof is public once its owner has proposed.
    signature: () => ({ proposer: victim.publicKey, vrfProof: victim.prove(input) }),
    stranger: () => ({ proposer: toHex(rng.bytes(32)) }),
    vrf: () => ({ vrfProof: rng.bytes(80) }),
    parent: () => ({ parent: toHex(rng.bytes(32)) }),
    sections: () => {
      const [sections, place] = [
        [...fields.sections],
        rng.between(0, Math.max(2, fields.sections.length - 1)),
      ];
      sections[place] = rng.pick([EMPTY, rng.bytes(40), ...fields.sections]);
      return { sections };
    },
    beacon: () => ({ beaconCertificate: falseBeacon(stage, chain, rng) }),
    'far layer': () => ({ layer: layer + 5 }),
  };
  return encodeSignedProposal(
    signProposal(
      genesisHash,
      { ...fields, ...(move.flaw && flaws[move.flaw]()) },
      signer,
      chain.domain(layer),
      chain.genesis,
    ),
  );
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
