// The entry point `leveret/app`.
import '../node/determinism.ts';

export * from '../../modules/api.ts';
export { authority, bank, loadExchange, loadStaking } from '../../modules/standard.ts';
export { TestChain } from '../../src/app/test-chain.ts';
