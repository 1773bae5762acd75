// `sim --shrink`.

import { accessSync, constants, existsSync, statSync, writeFileSync } from 'node:fs';
import { dirname, relative, resolve, sep } from 'node:path';
import { stringify } from 'smol-toml';
import { PROTOCOL_VERSION } from '../../src/chain/genesis.ts';
import { messageOf } from '../../src/errors.ts';
import { UsageError } from '../files/errors.ts';
import { isModule } from '../sim/design/design.ts';
import type { Violation } from '../sim/options.ts';
import { type Recipe, setupOf } from '../sim/plan.ts';
import { keysOf } from '../sim/scenario-file.ts';
import { replayCommand } from '../sim/seeds.ts';
import { MAX_TRIES, type Size, shrink, sizeOf } from '../sim/shrink/shrink.ts';

const PROGRESS_INTERVAL_MS = 2000;

export interface ShrinkReport {
  file: string;
  before: Size;
  after: Size;
  tries: number;
  /** Whether no single cut leaves it failing. */
  complete: boolean;
}

const sizeText = (size: Size): string =>
  Object.entries(size)
    .map(([what, count]) => `${count} ${count === 1 ? what.slice(0, -1) : what}`)
    .join(', ');

export const shrinkLines = ({ file, before, after, tries, complete }: ShrinkReport): string[] => [
  `shrunk      from ${sizeText(before)}`,
  `            to ${sizeText(after)}, in ${tries} runs${complete ? '' : ', which is the limit'}`,
  `written     ${file}`,
];

/** A slip should not wait for the whole search. Throws UsageError. */
export function checkShrinkFile(file: string, scenario: string): void {
  if (isModule(file) || !/[./\\]/.test(file))
    throw new UsageError(`--shrink writes TOML, so give a name such as ${file.replace(/\.\w+$/, '')}.toml`);
  if (resolve(file) === resolve(scenario)) throw new UsageError(`--shrink would write over ${scenario}`);
  try {
    if (existsSync(file) && statSync(file).isDirectory()) throw new Error('it is a folder');
    accessSync(existsSync(file) ? file : dirname(file), constants.W_OK);
  } catch (error) {
    throw new UsageError(`cannot write ${file}: ${messageOf(error)}`);
  }
}

/** Shrinks the run that had these violations. It writes the result to `file`. */
export async function shrinkTo(
  file: string,
  recipe: Recipe,
  seed: number,
  violations: readonly Violation[],
): Promise<ShrinkReport> {
  const { scenarioAt, design, designFile } = await setupOf(recipe);
  const { realCrypto, app, unchanged } = recipe;
  const failing = scenarioAt(seed);
  let shownAt = performance.now();
  const { scenario, checks, tries } = await shrink(
    // A later build may start new networks at another protocol.
    { ...failing, protocol: failing.protocol ?? PROTOCOL_VERSION },
    violations,
    { ...design, seed, realCrypto },
    (best) => {
      if (performance.now() - shownAt < PROGRESS_INTERVAL_MS) return;
      shownAt = performance.now();
      process.stderr.write(`shrinking: ${sizeText(sizeOf(best.scenario))} after ${best.tries} runs\n`);
    },
  );
  const comments = [
    `This run breaks ${checks.join(' and ')}. It was shrunk from: ${replayCommand(recipe, seed)}`,
    `To watch it: ${replayCommand({ scenario: file, realCrypto, app, unchanged })} --view`,
  ];
  const path = designFile && relative(dirname(file), designFile).replaceAll(sep, '/');
  const heading = comments.map((line) => `# ${line.replace(/\p{Cc}/gu, ' ')}\n`).join('');
  const toml = stringify(keysOf({ ...scenario, design: path })).replace(/= \[ (.*) \]$/gm, '= [$1]');
  writeFileSync(file, `${heading}${toml}`);
  return { file, before: sizeOf(failing), after: sizeOf(scenario), tries, complete: tries < MAX_TRIES };
}
