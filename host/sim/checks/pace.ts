// A node has a slower way round most of its faults, which hides them. When nothing disturbs it, it must not need one.
import { decodeCertificate } from '../../../src/hare/certificate.ts';
import type { Stage } from '../hostile/stage.ts';
import { longestDelayMs } from '../hub.ts';
import type { SimNode } from '../sim-node.ts';
import type { Fail } from './roll.ts';

/** A node that joins gets this long, and these round trips. Without sync, each layer would take two. */
const JOINING = { ms: 500, msPerLayer: 20, trips: 6, tripsPerEpoch: 1, layersPerTrip: 20 };

/** Other peers may answer first, until the honest one has had its turn. The last layer is left to Hare's pull. */
const AMONG_OTHERS = { ms: 1500, layers: 1 };

export function checkPace({ cluster: { clock, hub, genesis }, honest, moves }: Stage, fail: Fail): void {
  const spared = moves.some(({ kind }) => kind === 'serve') ? AMONG_OTHERS : { ms: 0, layers: 0 };

  function committed({ handle }: SimNode, { layer }: { layer: number }): void {
    const certificate = handle?.chain.certificate(layer);
    const iteration = certificate ? decodeCertificate(certificate).iteration : 0;
    if (iteration > 0)
      fail('pace', `layer ${layer} took ${iteration + 1} iterations, though nothing disturbed it`);
  }

  function starting(node: SimNode): void {
    const target = Math.max(...honest.map(({ height }) => height)) - spared.layers;
    if (target <= 0) return;
    const trips =
      JOINING.trips +
      target / JOINING.layersPerTrip +
      (JOINING.tripsPerEpoch * target) / genesis.params.layersPerEpoch;
    const boundMs = Math.ceil(
      JOINING.ms + spared.ms + target * JOINING.msPerLayer + trips * 2 * longestDelayMs(hub.weather),
    );
    clock.setTimeout(() => {
      if (node.height < target)
        fail(
          'pace',
          `${node.name} has ${node.height} of ${target} layers after ${boundMs} ms, though an honest peer has them`,
        );
    }, boundMs);
  }

  for (const node of honest) node.observers.push({ committed, starting });
}
