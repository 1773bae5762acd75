// The entry point `leveret/machines`: every statechart under its id, with its slots for I/O empty.

export { beaconMachine as beacon } from '../../machines/beacon/beacon.ts';
export { coinMachine as coin } from '../../machines/beacon/coin.ts';
export { proposalPhaseMachine as beaconProposal } from '../../machines/beacon/proposal.ts';
export { votingMachine as beaconVoting } from '../../machines/beacon/voting.ts';
export { lookoutMachine as lookout } from '../../machines/doppelganger/doppelganger.ts';
export { executorMachine as executor } from '../../machines/execution/executor.ts';
export { brokerMachine as broker } from '../../machines/hare/broker.ts';
export { hareMachine as hare } from '../../machines/hare/hare.ts';
export { orchestratorMachine as orchestrator } from '../../machines/hare/orchestrator.ts';
export { mempoolMachine as mempool } from '../../machines/mempool/mempool.ts';
export { txLifecycleMachine as txLifecycle } from '../../machines/mempool/tx-lifecycle.ts';
export { nodeMachine as node } from '../../machines/node/node.ts';
export { assemblerMachine as assembler } from '../../machines/proposal/assembler.ts';
export { builderMachine as builder } from '../../machines/proposal/builder.ts';
export { fetcherMachine as fetcher } from '../../machines/proposal/fetcher.ts';
export { proposalMachine as proposal } from '../../machines/proposal/proposal.ts';
export { proposalsMachine as proposals } from '../../machines/proposal/proposals.ts';
export { syncMachine as sync } from '../../machines/sync/sync.ts';
export { ordersMachine as orders } from '../../modules/exchange/machines/orders.ts';
export { priceSourceMachine as priceSource } from '../../modules/exchange/machines/price-source.ts';
export { pricesMachine as prices } from '../../modules/exchange/machines/prices.ts';
