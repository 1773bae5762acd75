// The entry point `leveret/sim`.
import '../../net/polyfill.ts';

export type { Adversary } from '../sim/design/adversary.ts';
export type { Check, CheckedNode } from '../sim/design/checks.ts';
export type { ExploreCheck, ExploredNode } from '../sim/explore/checks.ts';
export { type ExploreReport, explore } from '../sim/explore/explore.ts';
export type { ExploreOptions } from '../sim/explore/options.ts';
export { type SimOptions, type SimReport, simulate, type Violation } from '../sim/simulate.ts';
