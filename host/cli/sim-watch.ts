// `sim --inspect` and `sim --view`.

import type { Cluster } from '../sim/cluster.ts';
import { variantsIn } from '../sim/design/variants.ts';
import { inspectCluster } from '../sim/inspected.ts';
import { Recorder } from '../sim/recording.ts';
import type { SimHooks, SimReport } from '../sim/simulate.ts';
import type { Comparison } from '../ui/dashboard/comparison.ts';
import { serveComparison, serveReplay } from '../ui/dashboard/replay.ts';
import { startBridge } from '../ui/inspector/bridge.ts';
import type { Site } from '../ui/inspector/loopback.ts';
import { currentApp } from './app.ts';
import { stopRequested } from './signals.ts';

export interface Watch extends SimHooks {
  /** With a replay, it resolves only on Ctrl-C. */
  end(report: SimReport): Promise<void>;
}

/** On standard error, so that `--json` stays one object. */
const say = (line: string): void => void process.stderr.write(`${line}\n`);

async function showUntilStopped(what: string, serving: Promise<Site>): Promise<void> {
  const stopRequest = stopRequested();
  const site = await serving;
  say(`\n${what}: ${site.url}\nCtrl-C ends it.`);
  await stopRequest;
  await site.close();
}

export const viewComparison = async (comparison: Comparison): Promise<void> =>
  showUntilStopped('Plots', serveComparison(await currentApp(), comparison));

export async function watchSim(wantsBridge: boolean, wantsReplay: boolean): Promise<Watch> {
  const bridge = wantsBridge
    ? await startBridge((error) => say(`the inspector has stopped: ${error}`))
    : undefined;
  const recorder = wantsReplay ? new Recorder() : undefined;
  let network: Cluster | undefined;
  return {
    prepare(cluster, scenario) {
      network = cluster;
      recorder?.prepare(cluster, scenario);
      if (!bridge) return;
      inspectCluster(bridge, cluster);
      say(`Inspector: ${bridge.url}\nThe run begins once it is opened, and goes at the speed of real time.`);
    },
    onEvent: recorder?.onEvent,
    conclude: recorder?.conclude,
    async end(report) {
      await bridge?.close();
      if (!recorder || !network) return;
      const variants = variantsIn(network.nodes[0]?.options.machines);
      await showUntilStopped(
        'Replay',
        serveReplay(network.genesis.app, recorder.finish(report), recorder.survivors, variants),
      );
    },
  };
}
