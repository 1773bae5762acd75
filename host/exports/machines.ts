// The entry point `leveret/machines`: every statechart under its id, with placeholders for its I/O.
// It exports nothing else, so that a program can go through its exports. Each has a `walk`, for `xstate/graph`.
import * as core from '../../machines/all.ts';
import { ordersMachine } from '../../modules/exchange/machines/orders.ts';
import { priceSourceMachine } from '../../modules/exchange/machines/price-source.ts';
import { pricesMachine } from '../../modules/exchange/machines/prices.ts';
import { type Walkable, withWalk } from '../ui/charts/walk.ts';

export const beacon: Walkable<typeof core.beacon> = withWalk(core.beacon);
export const coin: Walkable<typeof core.coin> = withWalk(core.coin);
export const beaconProposal: Walkable<typeof core.beaconProposal> = withWalk(core.beaconProposal);
export const beaconVoting: Walkable<typeof core.beaconVoting> = withWalk(core.beaconVoting);
export const lookout: Walkable<typeof core.lookout> = withWalk(core.lookout);
export const executor: Walkable<typeof core.executor> = withWalk(core.executor);
export const broker: Walkable<typeof core.broker> = withWalk(core.broker);
export const hare: Walkable<typeof core.hare> = withWalk(core.hare);
export const orchestrator: Walkable<typeof core.orchestrator> = withWalk(core.orchestrator);
export const join: Walkable<typeof core.join> = withWalk(core.join);
export const mempool: Walkable<typeof core.mempool> = withWalk(core.mempool);
export const txLifecycle: Walkable<typeof core.txLifecycle> = withWalk(core.txLifecycle);
export const node: Walkable<typeof core.node> = withWalk(core.node);
export const assembler: Walkable<typeof core.assembler> = withWalk(core.assembler);
export const builder: Walkable<typeof core.builder> = withWalk(core.builder);
export const fetcher: Walkable<typeof core.fetcher> = withWalk(core.fetcher);
export const proposal: Walkable<typeof core.proposal> = withWalk(core.proposal);
export const proposals: Walkable<typeof core.proposals> = withWalk(core.proposals);
export const sync: Walkable<typeof core.sync> = withWalk(core.sync);
export const orders: Walkable<typeof ordersMachine> = withWalk(ordersMachine);
export const priceSource: Walkable<typeof priceSourceMachine> = withWalk(priceSourceMachine);
export const prices: Walkable<typeof pricesMachine> = withWalk(pricesMachine);
