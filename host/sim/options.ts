// What a sweep is asked, and what it finds.
import type { Application } from '../../src/app/application.ts';
import type { Design } from './design/design.ts';

export interface SimOptions extends Omit<Design, 'app'> {
  /** Run i, from 0, has the seed `seed + i`. 1 by default. */
  seed?: number;
  runs?: number;
  /** For built-in scenarios: a file gives its own weights. */
  validators?: number;
  layers?: number;
  /** Real signatures and VRF proofs in place of hashes. */
  realCrypto?: boolean;
  /** An application, or the file whose default export it is. */
  app?: Application | string | undefined;
  /** A module that exports `machines`, `checks`, `adversary` or `app`. Unlike those options, it works with `jobs`. */
  design?: string | undefined;
  /** Leaves the design's machines out. */
  unchanged?: boolean | undefined;
  /** Changes to the scenario, each a key of a scenario file with its value: `params.mode=majority`. */
  set?: readonly string[];
  /** How many threads share the runs. The report does not depend on it. */
  jobs?: number;
  /** Such as `2/4`: only the second quarter of the seeds. */
  shard?: string;
}

export interface Violation {
  seed: number;
  /** Which guarantee was broken, such as `agreement` or `progress`. */
  check: string;
  detail: string;
  /** Virtual time from the start of layer 1. */
  atMs: number;
  /** At genesis, of `v0`, `v1` and so on. */
  weights: number[];
  /** The validators for which the guarantees need not hold. */
  faulty: string[];
  /** The command that repeats this one run, or the call if no command can. */
  replay: string;
}
