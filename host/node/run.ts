import { metricsOf } from '../telemetry/metrics.ts';
import '../../net/polyfill.ts';
import { randomBytes } from 'node:crypto';
import { collectDefaultMetrics } from 'prom-client';
import type { NodeHandle } from '../../actors/node/handle.ts';
import { createNode } from '../../actors/node/node.ts';
import { formatEndpoint, formatPeerAddress } from '../../net/endpoint.ts';
import { createNetwork, type PeerNetwork } from '../../net/network.ts';
import { createSigner, verifier } from '../../src/crypto/ports.ts';
import { messageOf } from '../../src/errors.ts';
import type { Trust } from '../../src/light/trust.ts';
import type { Ports } from '../../src/ports.ts';
import { formatWait } from '../files/duration.ts';
import { startAdmin } from '../rpc/admin.ts';
import { startRpc } from '../rpc/server.ts';
import { Watch } from '../telemetry/collector.ts';
import { startMonitor } from '../telemetry/server.ts';
import { METRIC_PREFIX, NodeTelemetry } from '../telemetry/telemetry.ts';
import { livePages } from '../ui/dashboard/live.ts';
import { systemClock } from './clock.ts';
import { LISTENING_SECTIONS } from './home/config.ts';
import { checkNotHalted, recordHalt } from './home/halt.ts';
import { type Home, pathIn } from './home/home.ts';
import { checkJournal, checkJournalIsOriginal, checkLostLayers } from './home/journal.ts';
import { checkCanListen } from './listen.ts';
import { openData, openJournal } from './store/stores.ts';
import { WorkerRunner } from './workers/runner.ts';
import { SignatureThreads } from './workers/signatures.ts';

interface Closable {
  close(): Promise<void> | void;
}

/** Notes something to close when the node ends, and hands it back. */
type Own = <T extends Closable>(resource: T) => T;

type RealPorts = Ports & { network: PeerNetwork; telemetry: NodeTelemetry };

async function openPorts(dir: string, { config, genesis, keys }: Home, own: Own): Promise<RealPorts> {
  // The stores come first: their lock tells a second copy of this node from a stranger on its port.
  const journal = own(await openJournal(dir));
  if (genesis.app.elector) checkJournalIsOriginal(dir);
  const store = own(await openData(dir, { isShared: true }));
  for (const section of LISTENING_SECTIONS) {
    await checkCanListen(config[section].listen, `change ${section}.listen in ${pathIn(dir, 'config')}`);
  }
  const telemetry = new NodeTelemetry(config.log.level, metricsOf(genesis.app));
  store.onDamage = ({ message }) => {
    telemetry.count('store_damage_total');
    telemetry.log('error', 'a read met damaged data', { reason: message });
  };
  collectDefaultMetrics({
    register: telemetry.registry,
    prefix: METRIC_PREFIX,
    eventLoopMonitoringPrecision: 100,
  });
  return {
    clock: systemClock,
    random: { bytes: (length) => randomBytes(length) },
    store,
    journal,
    signer: createSigner(keys.consensus),
    verifier: { ...verifier, account: own(new SignatureThreads()).verify },
    runner: own(new WorkerRunner(genesis, pathIn(dir, 'data'))),
    network: own(
      await createNetwork({ ...config.p2p, nodeKey: keys.node, topics: genesis.app.topics, telemetry }),
    ),
    telemetry,
  };
}

async function serve(node: NodeHandle, { config, genesis }: Home, ports: RealPorts, own: Own): Promise<void> {
  const { network, telemetry } = ports;
  const listenAddress = formatPeerAddress(network.address);
  const { listen, ...access } = config.rpc;
  const identity = {
    peerId: network.address.id,
    moniker: config.moniker,
    listenAddress,
    consensusKey: ports.signer.publicKey,
  };
  own(
    await startRpc({ node, ...listen, ...access, identity, telemetry, peers: () => network.describePeers() }),
  );
  telemetry.log('info', 'node started', {
    moniker: config.moniker,
    chain: genesis.chainId,
    height: node.chain.head.layer,
    p2p: listenAddress,
    rpc: `http://${formatEndpoint(listen)}`,
    monitor: `http://${formatEndpoint(config.monitor.listen)}`,
  });
  const waitMs = genesis.timeMs - ports.clock.now();
  const begins = new Date(genesis.timeMs).toISOString();
  if (waitMs > 0) telemetry.log('info', 'waiting for genesis time', { begins, wait: formatWait(waitMs) });
}

export interface Ready {
  /** The address of the inspector's page. */
  inspector: string | undefined;
}

interface RunOptions {
  /** What was read from the directory. */
  home: Home;
  inspect: boolean;
  trust?: Trust | undefined;
  onReady(ready: Ready): void;
}

/** Starts the third port, and the inspector's bridge if it is wanted. */
async function letWatch(
  node: NodeHandle,
  { config }: Home,
  ports: RealPorts,
  own: Own,
  inspect: boolean,
): Promise<Ready> {
  const { telemetry, network, clock } = ports;
  const { listen, allowedHosts } = config.monitor;
  const onFailure = (error: unknown): void =>
    telemetry.log('error', 'viewers are no longer told', { reason: messageOf(error) });
  const peers = (): { id: string; address: string }[] =>
    network.describePeers().map(({ peerId, address }) => ({ id: peerId, address }));
  const access = { ...listen, allowedHosts };
  const dashboard = livePages({ ...access, node, name: config.moniker, now: clock.now, peers, onFailure });
  const watch = own(new Watch(node, ports, () => performance.now()));
  telemetry.registry.beforeScrape = () => watch.collect();
  own(
    await startMonitor({ ...access, registry: telemetry.registry, health: () => watch.health(), dashboard }),
  );
  if (!inspect) return { inspector: undefined };
  const bridge = own(await (await import('../ui/inspector/bridge.ts')).startBridge(onFailure));
  bridge.show(config.moniker, node.actor);
  telemetry.log('info', 'open the inspector in a browser', { inspector: bridge.url });
  return { inspector: bridge.url };
}

/** Runs the node of a home until `stopRequest` resolves. Rejects, with all closed, if it cannot start or halts. */
export async function runNode(
  dir: string,
  stopRequest: Promise<void>,
  { home, inspect, trust, onReady }: RunOptions,
): Promise<void> {
  const { config, genesis } = home;
  const owned: Closable[] = [];
  const own: Own = (resource) => {
    owned.unshift(resource);
    return resource;
  };
  checkNotHalted(dir);
  try {
    const ports = await openPorts(dir, home, own);
    const node = createNode(genesis, ports, {
      speculate: config.executor.speculate,
      keepLayers: config.storage.keepLayers,
      mempool: config.mempool,
      trust,
      snapshotLayers: config.storage.snapshotLayers,
      modules: Object.fromEntries(
        genesis.app.modules.map((module) => [
          module.name,
          module.config?.settings(config, { home: dir, clock: ports.clock }),
        ]),
      ),
    });
    // A halt is written down at once, even if a signal or another failure ends the run first.
    const halt = node.done.then(({ cause }) => cause && recordHalt(dir, cause, ports.clock.now()));
    const ready = await letWatch(node, home, ports, own, inspect);
    own({ close: () => node.stop() });
    const joins = node.actor.getSnapshot().matches('joining');
    if (joins) ports.network.open(config.p2p);
    if (!(await Promise.race([node.start().then(() => true), stopRequest]))) return;
    await checkJournal(dir, node.chain, ports.journal, ports.signer.publicKey);
    const layer = await checkLostLayers(dir, node.chain, ports.journal, config.p2p);
    if (layer)
      ports.telemetry.log(
        'warn',
        'the journal is ahead of data/: this node signs nothing until it has this layer',
        { layer },
      );
    own(await startAdmin(dir, node, ports.telemetry));
    await serve(node, home, ports, own);
    if (!joins) ports.network.open(config.p2p);
    onReady(ready);
    const error = await Promise.race([halt, stopRequest]);
    if (error) throw error;
    ports.telemetry.log('info', 'node stopping', { height: node.chain.head.layer });
  } finally {
    for (const resource of owned) await resource.close();
  }
}
