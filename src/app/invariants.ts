import { messageOf } from '../errors.ts';
import { type Committed, read } from './context.ts';

export interface Violation {
  module: string;
  detail: string;
}

/** The first invariant of a module that the state breaks. One that throws is broken. */
export function brokenInvariant(chain: Committed): Violation | undefined {
  for (const module of chain.genesis.app.modules) {
    for (const [name, holds] of Object.entries(module.invariants ?? {})) {
      let verdict: boolean | string;
      try {
        verdict = read(chain, module, holds);
      } catch (error) {
        verdict = messageOf(error);
      }
      if (verdict === true) continue;
      return { module: module.name, detail: `"${name}" does not hold${verdict ? `: ${verdict}` : ''}` };
    }
  }
  return undefined;
}

/** The coins that the modules hold outside any account. */
export const coinsInModules = (chain: Committed): bigint =>
  chain.genesis.app.modules.reduce(
    (sum, module) => sum + read(chain, module, (context) => module.coins?.(context) ?? 0n),
    0n,
  );
