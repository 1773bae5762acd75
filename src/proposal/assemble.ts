import { read } from '../app/context.ts';
import { certifiedValue } from '../beacon/certificate.ts';
import type { Hex } from '../bytes.ts';
import { sealBlock } from '../chain/block.ts';
import type { Chain } from '../chain/chain.ts';
import type { ProtocolRules } from '../chain/protocols.ts';
import { signalsIn } from '../chain/signals.ts';
import { invariant, Malformed } from '../errors.ts';
import { eligibilities } from '../hare/roles.ts';
import { type HareSet, partValue } from '../hare/set.ts';
import { buildBlockTxs } from '../mempool/block.ts';
import type { Terms } from '../mempool/runs.ts';
import type { Verifier } from '../ports.ts';
import { Scale } from '../tx/scale.ts';
import type { Tx } from '../tx/tx.ts';
import type { Body } from './bodies.ts';
import { type Assembled, byVrf, type LayerData } from './layer-data.ts';
import { weightedMedian } from './median.ts';
import type { Proposal } from './proposal.ts';

/**
 * A set's block: a pure function of the set and the parent's state. All its data must be held.
 * Nothing is checked again, since an honest validator accepted every proposal that Hare lets through.
 */
export function assemble(chain: Chain, verifier: Verifier, data: LayerData, set: HareSet): Assembled {
  const { head, params } = chain;
  const { layer, parent } = data.at;
  const committee = chain.committee(layer);
  invariant(committee && parent === head.hash, 'a block is assembled on the head');
  const decided = data.proposalsOf(set);
  const all = decided
    .map((proposal) => {
      const vrfOutput = verifier.vrfOutput(proposal.vrfProof);
      const signer = committee.signerOf(proposal.proposer);
      invariant(vrfOutput && signer !== undefined, `proposal ${proposal.id} is a validator's`);
      const weight = eligibilities(committee, params.expectedProposers, proposal.proposer, vrfOutput);
      return {
        proposal,
        vrfOutput,
        weight,
        validator: committee.at(signer),
      };
    })
    .sort(byVrf);
  // Of two proposals from one proposer, the lower id counts. The chain stores the txs of both.
  const used = decided.filter(
    ({ proposer }, i) => decided.findIndex((other) => other.proposer === proposer) === i,
  );
  const parts = all.filter(({ proposal }) => used.includes(proposal));
  const times = parts.map(({ proposal, weight }) => ({ value: BigInt(proposal.timeMs), weight }));
  const timeMs = Math.max(head.timeMs + 1, Number(weightedMedian(times, BigInt(head.timeMs))));
  const rules = chain.protocol(layer);
  const txs = txsOf(chain, data, rules, rules.feesComeFirst ? all : parts);
  const block = sealBlock(
    chain,
    { layer, parent, timeMs, setId: set.id, parentAppHash: head.appHash },
    {
      proposers: parts.map(({ validator: { key, operator }, weight }) => ({
        key,
        operator,
        eligibilities: weight,
      })),
      txs,
      beacon: certifiedValue(chain, used),
      sections: parts.length > 0 ? mergeSections(chain, data, set, parts) : undefined,
    },
  );
  return {
    block: { ...block, signals: signalsIn(chain.genesis.app, txs), earlyTally: chain.earlyTally },
    proposals: new Map(decided.map(({ id, bytes }) => [id, bytes])),
    bodies: { executed: txs.map(({ raw }) => raw), leftOut: leftOut(data.bodies.ofAll(decided), txs) },
  };
}

function txsOf(
  { genesis, params }: Chain,
  data: LayerData,
  rules: ProtocolRules,
  sources: readonly { proposal: Proposal; vrfOutput: Uint8Array }[],
): Tx[] {
  const proposals = sources.map(({ proposal, vrfOutput }) => ({
    vrfOutput,
    txs: data.bodies.of(proposal).map((body) => parsed(data, body)),
  }));
  const terms: Terms<Tx> = {
    layer: data.at.layer,
    account: (address) => data.account(address),
    scale: new Scale(genesis, rules),
    limit: BigInt(params.blockGasLimit),
  };
  return buildBlockTxs(proposals, terms, rules);
}

function mergeSections(
  chain: Chain,
  data: LayerData,
  set: HareSet,
  decided: readonly { proposal: Proposal; weight: number }[],
): unknown[] {
  return chain.genesis.app.sections.map(({ module, item }, i) => {
    const proposed = decided.map(({ proposal, weight }) => ({
      value: data.sectionsOf(proposal)[i]?.(),
      weight,
      isAgreed: (part: number) =>
        !!item.parts && set.contains(partValue(item.parts.domain, proposal.id, part)),
    }));
    return read(chain, module, (context) => item.merge(context, proposed));
  });
}

function leftOut(named: ReadonlySet<Body>, executed: readonly Tx[]): Map<Hex, Uint8Array> {
  if (named.size === executed.length) return new Map();
  const ids = new Set(executed.map(({ id }) => id));
  return new Map([...named].filter(({ id }) => !ids.has(id)).map(({ id, raw }) => [id, raw]));
}

function parsed(data: LayerData, body: Body): Tx {
  const tx = data.bodies.parse(body);
  if (tx instanceof Malformed) throw new Error(`tx ${body.id} is named by Hare's set, but ${tx.message}`);
  return tx;
}
