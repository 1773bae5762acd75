// Submit to final under a light load, at the shortest layers that a build holds. versus.ts runs it.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { CONNECTIONS, mean } from './testbed.ts';

const RATE = 30;
/** In milliseconds. */
const DURATIONS = [500, 400, 350, 300, 250, 200, 170, 140, 120, 100, 85, 70, 60, 50];
/** A build holds a duration if the mean time between its commits is at most this many times as long. */
const HOLDS_WITHIN = 1.05;

/** A build's own testbed starts that build's nodes. */
async function toolsOf(root: string) {
  const folder = ['dist/host/cli/bench', 'dist/host/bench'].map((at) => join(root, at)).find(existsSync);
  const load = (name) => import(join(folder, `${name}.js`));
  return Object.assign({}, ...(await Promise.all(['testbed', 'measure', 'transfers'].map(load))));
}

/** It measures for `seconds`, after as long again for the compiler. */
export async function latencyAt(root: string, layerDuration: number, seconds: number) {
  const { Testbed, measure, newSender, signTransfers } = await toolsOf(root);
  const bed = new Testbed();
  try {
    const crowds = [0, 1].map(() => Array.from({ length: 100 }, () => newSender()));
    await bed.create(
      { validators: 4, layerDuration },
      crowds.flat().map(({ address }) => address),
    );
    const [warming, counted] = crowds.map((senders) => signTransfers(bed.chainId, senders, RATE * seconds));
    await bed.start();
    await measure(bed, warming, { rate: RATE, connections: CONNECTIONS });
    const { layers, finalityMs, nodes } = await measure(bed, counted, {
      rate: RATE,
      connections: CONNECTIONS,
    });
    return {
      'ms between commits': (layers.at(-1).heardMs - layers[0].heardMs) / (layers.length - 1),
      'median ms to final': finalityMs.p50,
      '99% ms to final': finalityMs.p99,
      'CPU ms a layer': (1000 * mean(nodes.map(({ cpuSeconds }) => cpuSeconds))) / layers.length,
    };
  } finally {
    await bed.close();
  }
}

/** It halves the list of durations, since a build that holds one also holds those that are longer. */
export async function shortestHeld(root: string, seconds: number): Promise<number> {
  let [held, missed] = [-1, DURATIONS.length];
  while (missed - held > 1) {
    const middle = (held + missed) >> 1;
    const tookMs = (await latencyAt(root, DURATIONS[middle], seconds))['ms between commits'];
    const holds = tookMs <= HOLDS_WITHIN * DURATIONS[middle];
    console.log(
      `${root}: layers of ${DURATIONS[middle]} ms take ${tookMs.toFixed(1)}, ${holds ? 'held' : 'not held'}`,
    );
    if (holds) held = middle;
    else missed = middle;
  }
  if (held < 0) throw new Error(`${root} does not hold layers of ${DURATIONS[0]} ms`);
  return DURATIONS[held];
}
