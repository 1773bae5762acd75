// What is committed must verify. Only the codecs and the signature primitives are shared with the node.
import { decodeBeaconCertificate } from '../../../src/beacon/certificate.ts';
import { resultBytes } from '../../../src/beacon/message.ts';
import { fallbackBeacon } from '../../../src/beacon/seed.ts';
import { type Hex, sha256Hex, toHex } from '../../../src/bytes.ts';
import type { Chain } from '../../../src/chain/chain.ts';
import { epochOf, isLastOfEpoch } from '../../../src/chain/params.ts';
import { addressOf } from '../../../src/crypto/address.ts';
import { decodeCertificate } from '../../../src/hare/certificate.ts';
import { Committee } from '../../../src/hare/committee.ts';
import { eligibilities, proposerInput } from '../../../src/hare/roles.ts';
import { decodeProposal, type Proposal, preimageOf } from '../../../src/proposal/proposal.ts';
import { decode, encode } from '../../../src/proto/codec.ts';
import {
  AuthInfoSchema,
  PubKeySchema,
  SignDocSchema,
  TxRawSchema,
} from '../../../src/proto/gen/cosmos_pb.ts';
import type { Cluster } from '../cluster.ts';
import type { SimNode } from '../sim-node.ts';
import { proposalIn, readable } from '../wiretap.ts';
import { type Fail, Roll } from './roll.ts';

interface SignedTx {
  sender: Hex;
  nonce: bigint;
  fee: bigint;
}

/** Undefined unless the bytes are a tx that its sender signed. */
export function signedTxIn({ crypto, genesis }: Cluster, raw: Uint8Array): SignedTx | undefined {
  return readable(() => {
    const { bodyBytes, authInfoBytes, signatures } = decode(TxRawSchema, raw);
    const { signerInfos, fee } = decode(AuthInfoSchema, authInfoBytes);
    const [[signer], [signature]] = [signerInfos, signatures];
    if (!signer?.publicKey || !signature) return undefined;
    const key = toHex(decode(PubKeySchema, signer.publicKey.value).key);
    const signed = encode(SignDocSchema, { bodyBytes, authInfoBytes, chainId: genesis.chainId });
    if (!crypto.verifier.accountSync(key, signed, signature)) return undefined;
    return {
      sender: addressOf('account', key),
      nonce: signer.sequence,
      fee: BigInt(fee?.amount[0]?.amount ?? 0),
    };
  });
}

export const decidedProposals = (chain: Chain, layer: number): Proposal[] =>
  decodeCertificate(chain.certificate(layer) ?? new Uint8Array()).set.proposalIds.map((id) =>
    decodeProposal(chain.genesisHash, chain.proposal(id) ?? new Uint8Array()),
  );

/** Judges each layer once, as the first honest node commits it. */
class Audit {
  readonly #cluster: Cluster;
  readonly #signatures = new Map<Hex, Uint8Array[]>();
  readonly #nonces = new Map<Hex, bigint>();
  /** The values that the open epoch's proposals have certified. */
  #certified: Hex[] = [];

  constructor(cluster: Cluster) {
    this.#cluster = cluster;
  }

  /** A proposal is stored without its signature, so the audit keeps those that it sees on the wire. */
  hear(channel: string, data: Uint8Array): void {
    const proposal = proposalIn(this.#cluster.genesisHash, channel, data);
    if (!proposal) return;
    const known = this.#signatures.get(proposal.id) ?? [];
    if (!known.includes(proposal.signature))
      this.#signatures.set(proposal.id, [...known, proposal.signature]);
  }

  *problems(chain: Chain, layer: number): Generator<string> {
    const roll = new Roll(this.#cluster, layer);
    const block = chain.block(layer);
    const { votes, set, iteration } = decodeCertificate(chain.certificate(layer) ?? new Uint8Array());
    const parent = chain.block(layer - 1)?.hash ?? '';
    const problem = roll.quorumProblem(votes, {
      layer,
      parent,
      type: 'notify',
      iteration,
      lock: 0,
      setId: set.id,
    });
    if (problem) yield `its certificate is no decision: ${problem}`;
    if (block?.setId !== set.id) yield 'its block is not of the decided set';
    for (const proposal of decidedProposals(chain, layer)) {
      const flaw =
        proposal.layer !== layer || proposal.parent !== parent
          ? 'is of another layer or parent'
          : (this.#authorProblem(chain, roll, proposal) ?? this.#beaconProblem(roll, proposal));
      if (flaw) yield `proposal ${proposal.id.slice(0, 8)} ${flaw}`;
      this.#signatures.delete(proposal.id);
    }
    for (const id of block?.txIds ?? []) {
      const raw = chain.body(id);
      const tx = raw && sha256Hex(raw) === id ? signedTxIn(this.#cluster, raw) : undefined;
      if (!tx) yield `tx ${id} is not signed by its sender`;
      else if (tx.nonce !== (this.#nonces.get(tx.sender) ?? 0n))
        yield `tx ${id} has nonce ${tx.nonce} out of turn`;
      if (tx) this.#nonces.set(tx.sender, tx.nonce + 1n);
    }
    if (isLastOfEpoch(chain.params, layer) && !this.#isNextBeaconSound(chain, epochOf(chain.params, layer)))
      yield "the next epoch's beacon is neither certified nor the fallback";
  }

  #authorProblem(
    chain: Chain,
    roll: Roll,
    { id, bytes, layer, parent, proposer, vrfProof }: Proposal,
  ): string | undefined {
    const { genesisHash, params } = chain;
    const signer = roll.validators.findIndex(({ key }) => key === proposer);
    const preimage = preimageOf(this.#cluster.domainAt(layer), { layer, parent, bytes }, chain.genesis);
    if (!this.#signatures.get(id)?.some((signature) => roll.hasSigned({ signer, signature }, preimage)))
      return `was never signed by ${roll.nameOf(signer)}`;
    const input = proposerInput(genesisHash, chain.beacon(epochOf(params, layer))?.value ?? '', layer);
    const output = this.#cluster.crypto.verifier.vrf(proposer, input, vrfProof);
    const committee = new Committee(params.mode, roll.validators);
    const isEligible = output && eligibilities(committee, params.expectedProposers, proposer, output) > 0;
    return isEligible ? undefined : `gives ${roll.nameOf(signer)} no right to propose`;
  }

  #beaconProblem(roll: Roll, { layer, beaconCertificate }: Proposal): string | undefined {
    if (beaconCertificate.length === 0) return undefined;
    const { genesis } = this.#cluster;
    const { value = '', votes = [] } = readable(() => decodeBeaconCertificate(beaconCertificate)) ?? {};
    const result = resultBytes(this.#cluster.domainAt(layer), epochOf(genesis.params, layer), value);
    const signers = votes.filter((vote) => roll.hasSigned(vote, result)).map(({ signer }) => signer);
    this.#certified.push(value);
    return 3n * roll.weightOf(signers) > 2n * roll.total ? undefined : 'carries a false beacon certificate';
  }

  #isNextBeaconSound(chain: Chain, epoch: number): boolean {
    const certified = this.#certified.splice(0);
    const fallback = fallbackBeacon(chain.genesisHash, epoch, chain.beacon(epoch)?.value ?? '');
    return (certified.length > 0 ? certified : [fallback]).includes(chain.beacon(epoch + 1)?.value ?? '');
  }
}

export function checkValidity(cluster: Cluster, honest: readonly SimNode[], fail: Fail): void {
  const audit = new Audit(cluster);
  let judged = 0;
  cluster.hub.observers.push({
    published: (_, topic, data) => audit.hear(topic, data),
    sent: ({ channel, data }) => audit.hear(channel, data),
  });
  const committed = ({ handle }: SimNode): void => {
    // A crash may have come between an earlier commit and the news of it.
    while (handle && judged < handle.chain.head.layer) {
      for (const problem of audit.problems(handle.chain, ++judged))
        fail('validity', `at layer ${judged}, ${problem}`);
    }
  };
  for (const node of honest) node.observers.push({ committed });
}
