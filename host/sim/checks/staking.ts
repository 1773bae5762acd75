// What staking must never do to an honest validator.
import { create } from '@bufbuild/protobuf';
import { read } from '../../../src/app/context.ts';
import { jsonOf } from '../../../src/app/json.ts';
import type { Hex } from '../../../src/bytes.ts';
import type { BlockRecord, Chain } from '../../../src/chain/chain.ts';
import { epochOf, isLastOfEpoch } from '../../../src/chain/params.ts';
import { addressOf, encodeAddress } from '../../../src/crypto/address.ts';
import { invariant } from '../../../src/errors.ts';
import type { Cluster } from '../cluster.ts';
import type { SimNode } from '../sim-node.ts';
import { messageIn } from '../wiretap.ts';
import type { Fail } from './roll.ts';

interface Answers {
  signing_infos: { info: { address: string; tombstoned: boolean; missed_blocks_counter: string }[] };
  validators: { validators: { jailed: boolean; tokens: string }[] };
}

/** The checks know the module only as a client does. */
function ask<Name extends keyof Answers>(chain: Chain, name: Name): Answers[Name] {
  const { elector } = chain.genesis.app;
  const query = elector?.queries?.find((each) => each.name === name);
  invariant(elector && query, `staking has the query ${name}`);
  const answer = read(chain, elector, (context) => query.run(context, create(query.request)));
  return jsonOf(query.response, answer) as unknown as Answers[Name];
}

const consensusAddress = (key: Hex): string => encodeAddress('consensus', addressOf('consensus', key));

/**
 * A validator is timely in an epoch if a block after the first has its proposal. So is one that voted after the
 * first block, on a timely network, if the block two layers later has any honest proposal.
 */
export function checkStaking(
  cluster: Cluster,
  honest: readonly SimNode[],
  isTimely: () => boolean,
  fail: Fail,
): void {
  const { params } = cluster.genesis;
  const names = new Map(honest.map(({ name, signer }) => [signer.publicKey, name]));
  const isFirst = (layer: number): boolean => isLastOfEpoch(params, layer - 1);
  /** By layer. */
  const voters = new Map<number, Set<Hex>>();
  const timely = new Set<Hex>();
  let height = 0;

  cluster.hub.observers.push({
    published(_, topic, data) {
      const vote = isTimely() && cluster.hub.weather.loss === 0 ? messageIn(topic, data) : undefined;
      const key = vote?.type === 'preRound' && cluster.validatorsAt(vote.layer)[vote.signer]?.key;
      if (vote && key && vote.layer > height)
        voters.set(vote.layer, (voters.get(vote.layer) ?? new Set<Hex>()).add(key));
    },
  });

  function noteTimely({ layer, proposers }: BlockRecord): void {
    if (isFirst(layer)) timely.clear();
    else for (const key of proposers) timely.add(key);
    const counts = !isFirst(layer - 2) && epochOf(params, layer - 2) === epochOf(params, layer);
    if (counts && proposers.some((key) => names.has(key)))
      for (const key of voters.get(layer - 2) ?? []) timely.add(key);
    voters.delete(layer - 2);
  }

  function judge(chain: Chain, block: BlockRecord): void {
    const { layer, events } = block;
    noteTimely(block);
    if (!isLastOfEpoch(params, layer) && !events.some(({ type }) => type === 'slash')) return;
    const { info } = ask(chain, 'signing_infos');
    for (const [key, name] of names) {
      const own = info.find(({ address }) => address === consensusAddress(key));
      if (own?.tombstoned) fail('honest-slashed', `${name} is slashed in layer ${layer}`);
      if (own && isLastOfEpoch(params, layer) && timely.has(key) && own.missed_blocks_counter !== '0')
        fail('timely-absent', `${name} was timely, and counts as absent in epoch ${epochOf(params, layer)}`);
      const isJailed = events.some(
        ({ type, attributes }) => type === 'slash' && attributes.address === own?.address,
      );
      if (isJailed && timely.has(key) && !own?.tombstoned)
        fail('timely-jailed', `${name} was timely, and is jailed in layer ${layer}`);
    }
    const hasCandidate = ask(chain, 'validators').validators.some(
      ({ jailed, tokens }) => !jailed && tokens !== '0',
    );
    if (!hasCandidate) fail('empty-set', `after layer ${layer} no validator can be elected`);
  }

  for (const node of honest)
    node.observers.push({
      committed(_, block) {
        if (block.layer <= height || !node.handle) return;
        height = block.layer;
        judge(node.handle.chain, block);
      },
    });
}
