// The entry point `leveret/sim`.
import '../../net/polyfill.ts';

export { type SimOptions, type SimReport, simulate, type Violation } from '../sim/simulate.ts';
