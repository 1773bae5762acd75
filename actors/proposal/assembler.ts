import { fromPromise } from 'xstate';
import { assemblerMachine } from '../../machines/proposal/assembler.ts';
import { attempt } from '../../src/errors.ts';
import type { HareSet } from '../../src/hare/set.ts';
import { assemble } from '../../src/proposal/assemble.ts';
import type { Assembled, LayerData } from '../../src/proposal/layer-data.ts';
import { type Env, toNode } from '../env.ts';
import type { Shared } from '../shared.ts';
import { bindFetcher } from './fetcher.ts';

/** A block of fewer is built too soon to delay a vote. */
const MANY_TXS = 100;

export function bindAssembler(env: Env, shared: Shared): typeof assemblerMachine {
  const { chain, ports } = env;

  function build(data: LayerData, set: HareSet): Assembled {
    const unparsed = new Set(
      data.proposalsOf(set).flatMap((proposal) => data.bodies.of(proposal).filter(({ parsed }) => !parsed)),
    );
    if (unparsed.size > 0) ports.telemetry.count('raw_txs', { outcome: 'raw' }, unparsed.size);
    const assembled = assemble(chain, ports.verifier, data, set);
    const { block } = assembled;
    block.verified = new Set(
      block.sections?.flatMap((value, i) => shared.sources[i]?.verified?.(value) ?? []),
    );
    data.blocks.set(set.id, assembled);
    return assembled;
  }

  function wouldDelayVote(data: LayerData, set: HareSet): boolean {
    const named = data.proposalsOf(set).reduce((sum, { txIds }) => sum + txIds.length, 0);
    return named >= MANY_TXS && !shared.results.find(data.at.layer);
  }

  /** The network writes at the end of a turn of the event loop. */
  async function untilVoteHasLeft(): Promise<void> {
    await shared.voted;
    await new Promise<void>((resolve) => ports.clock.setTimeout(resolve, 0));
  }

  return assemblerMachine.provide({
    actors: {
      fetch: bindFetcher(env, shared.paces, (set: HareSet) => ({
        wanted: () => shared.data.missing(set),
        take: ({ proposals, bodies }) => {
          shared.data.add({ proposals: [...proposals.values()], bodies: [] });
          for (const [id, raw] of bodies) shared.data.bodies.add(raw, id);
        },
      })),
      build: fromPromise(async ({ input: set, signal }) => {
        const { data } = shared;
        if (wouldDelayVote(data, set)) await untilVoteHasLeft();
        signal.throwIfAborted();
        const { layer, hash } = (data.blocks.get(set.id) ?? build(data, set)).block;
        return { layer, hash };
      }),
    },
    guards: {
      // A set that does not decode is left to the fetcher, whose failure the chart handles.
      holdsData: (_, set) => attempt(() => shared.data.holds(set)) === true,
    },
    actions: { announce: toNode() },
  });
}
