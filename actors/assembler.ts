import { fromPromise } from 'xstate';
import { assemblerMachine } from '../machines/assembler.ts';
import { ordersOf } from '../src/exchange/injected.ts';
import type { HareSet } from '../src/hare/set.ts';
import { assemble } from '../src/proposal/assemble.ts';
import type { Assembled, LayerData, Wanted } from '../src/proposal/layer-data.ts';
import { type Env, toNode } from './env.ts';
import type { Shared } from './shared.ts';

const isNothing = ({ proposalIds, txIds }: Wanted): boolean => proposalIds.length + txIds.length === 0;

export function bindAssembler({ chain, ports }: Env, shared: Shared): typeof assemblerMachine {
  async function gather(data: LayerData, set: HareSet, signal: AbortSignal): Promise<Assembled | undefined> {
    const wanted = data.missing(set);
    if (!isNothing(wanted)) {
      await shared.fetch(data, wanted);
      if (signal.aborted || !isNothing(data.missing(set))) return undefined;
    }
    const unparsed = new Set(
      data.proposalsOf(set).flatMap((proposal) => data.bodies.of(proposal).filter(({ parsed }) => !parsed)),
    );
    if (unparsed.size > 0) ports.telemetry.count('raw_txs', { outcome: 'raw' }, unparsed.size);
    const assembled = assemble(chain, ports.verifier, data, set);
    assembled.block.verifiedOrders = ordersOf(assembled.block.injected?.operations ?? [])
      .filter((order) => shared.exchange.pool.hasVerified(order))
      .map(({ id }) => id);
    data.blocks.set(set.id, assembled);
    return assembled;
  }

  return assemblerMachine.provide({
    actors: {
      gather: fromPromise(async ({ input: set, signal }) => {
        const { data } = shared;
        const block = (data.blocks.get(set.id) ?? (await gather(data, set, signal)))?.block;
        return block && { layer: block.layer, hash: block.hash };
      }),
    },
    actions: { announce: toNode() },
  });
}
