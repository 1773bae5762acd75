// The entry point `leveret/machines`: every statechart under its id, with its slots for I/O empty.
export { assemblerMachine as assembler } from '../machines/assembler.ts';
export { beaconMachine as beacon } from '../machines/beacon.ts';
export { proposalPhaseMachine as beaconProposal } from '../machines/beacon-proposal.ts';
export { votingMachine as beaconVoting } from '../machines/beacon-voting.ts';
export { brokerMachine as broker } from '../machines/broker.ts';
export { builderMachine as builder } from '../machines/builder.ts';
export { coinMachine as coin } from '../machines/coin.ts';
export { executorMachine as executor } from '../machines/executor.ts';
export { hareMachine as hare } from '../machines/hare.ts';
export { mempoolMachine as mempool } from '../machines/mempool.ts';
export { nodeMachine as node } from '../machines/node.ts';
export { orchestratorMachine as orchestrator } from '../machines/orchestrator.ts';
export { proposalMachine as proposal } from '../machines/proposal.ts';
export { proposalsMachine as proposals } from '../machines/proposals.ts';
export { syncMachine as sync } from '../machines/sync.ts';
export { txLifecycleMachine as txLifecycle } from '../machines/tx-lifecycle.ts';
