import { z } from 'zod';
import type { Machines } from '../../../actors/node/handle.ts';
import { PROTOCOL_VERSION } from '../../../src/chain/genesis.ts';
import { PROTOCOLS, protocolNumbered } from '../../../src/chain/protocols.ts';
import { UsageError } from '../../files/errors.ts';
import { askCheck } from '../design/checks.ts';
import { checkMachines } from '../design/variants.ts';
import type { ExploreCheck } from './checks.ts';

export interface Bounds {
  /** Protocol 2 has the fast path before the iterations with a leader. */
  protocol: number;
  weights: number[];
  /** How many of the last validators sign anything. */
  faulty: number;
  values: number;
  /** Those with a leader. */
  iterations: number;
  /** Of all honest validators together. */
  restarts: number;
}

export interface ExploreOptions extends Partial<Bounds> {
  /** So many of weight 1, in place of `weights`. */
  validators?: number;
  /** Who leads the first iterations. Each is `honest` or `faulty`. By default every placing is tried. */
  leaders?: string[];
  /** The search of one start gives up beyond this, to stay within memory. */
  maxStates?: number;
  /** Stop at the first counterexample, without looking for a shorter one from the other starts. */
  first?: boolean;
  machines?: Pick<Machines, 'hare' | 'broker'>;
  /** By name. They are run beside the built-in checks. */
  checks?: Record<string, ExploreCheck>;
}

export interface Settings extends Required<Omit<ExploreOptions, keyof Bounds | 'validators'>> {
  bounds: Bounds;
}

const MAX_VALIDATORS = 7;

const whole = (min: number, max: number) =>
  z
    .int(`must be a whole number from ${min} to ${max}`)
    .refine((value) => min <= value && value <= max, `must be a whole number from ${min} to ${max}`);

const machine = (id: string) =>
  z
    .custom<never>(
      (value) => (value as { id?: unknown } | null)?.id === id,
      `must be a variant of the ${id} machine`,
    )
    .optional();

const SCHEMA = z.strictObject({
  protocol: whole(1, PROTOCOLS.length).default(PROTOCOL_VERSION),
  validators: whole(1, MAX_VALIDATORS).optional(),
  weights: z
    .array(
      z.preprocess((weight) => (typeof weight === 'bigint' ? Number(weight) : weight), whole(1, 2 ** 32)),
    )
    .min(1, 'must not be empty')
    .max(MAX_VALIDATORS, `must be ${MAX_VALIDATORS} at most`)
    .optional(),
  faulty: whole(0, MAX_VALIDATORS).optional(),
  values: whole(1, 4).default(2),
  iterations: whole(1, 4).optional(),
  restarts: whole(0, 3).default(0),
  leaders: z.array(z.enum(['honest', 'faulty'], 'must be honest or faulty')).default([]),
  maxStates: whole(1, 16_000_000).default(4_000_000),
  first: z.boolean('must be true or false').default(false),
  machines: z.strictObject({ hare: machine('hare'), broker: machine('broker') }).default({}),
  checks: z
    .record(
      z.string(),
      z.custom<ExploreCheck>((value) => typeof value === 'function', 'must be a function'),
    )
    .default({}),
});

/** As many of the last validators as stay under a third of the weight. */
function mostFaulty(weights: readonly number[]): number {
  const sum = (some: readonly number[]): number => some.reduce((a, b) => a + b, 0);
  return weights.filter((_, i) => 3 * sum(weights.slice(i)) < sum(weights)).length;
}

/** Throws UsageError. */
export function settingsOf(options: ExploreOptions): Settings {
  const { data, error } = SCHEMA.safeParse(options);
  if (!data) {
    const problems = error.issues.map((issue) =>
      issue.code === 'unrecognized_keys'
        ? `there is no option ${issue.keys.map((key) => `"${[...issue.path, key].join('.')}"`).join(' or ')}`
        : `${issue.path.join('.') || 'options'}: ${issue.message}`,
    );
    throw new UsageError(problems.join('; '));
  }
  const { protocol, validators, values, restarts, leaders, maxStates, first, machines, checks } = data;
  const iterations = data.iterations ?? (protocolNumbered(protocol)?.fastPath && leaders.length < 2 ? 1 : 2);
  checkMachines(machines);
  if (validators && data.weights) throw new UsageError('give validators or weights, not both');
  const weights = data.weights ?? Array.from({ length: validators ?? 4 }, () => 1);
  const faulty = data.faulty ?? mostFaulty(weights);
  if (faulty >= weights.length) throw new UsageError('faulty: at least one validator must be honest');
  if (leaders.length > iterations)
    throw new UsageError(`leaders: there are ${leaders.length}, and only ${iterations} iterations`);
  const asked = Object.entries(checks).map(([name, check]): [string, ExploreCheck] => [
    name,
    (nodes) => askCheck(name, check, nodes),
  ]);
  const bounds = { protocol, weights, faulty, values, iterations, restarts };
  return {
    bounds,
    leaders,
    maxStates,
    first,
    machines: machines as Machines,
    checks: Object.fromEntries(asked),
  };
}
