import { type Actor, assign, createActor, enqueueActions, fromCallback, fromPromise, waitFor } from 'xstate';
import { oldQuorum } from '../../machines/node/halts.ts';
import { type Head, nodeMachine } from '../../machines/node/node.ts';
import { unboundIn } from '../../machines/placeholders.ts';
import { Chain } from '../../src/chain/chain.ts';
import type { Genesis } from '../../src/chain/genesis.ts';
import { Journal } from '../../src/chain/journal.ts';
import { epochOf } from '../../src/chain/params.ts';
import type { Progress } from '../../src/chain/rebuild.ts';
import { invariant, messageOf } from '../../src/errors.ts';
import { holdsLayers } from '../../src/join/restore.ts';
import type { Trust } from '../../src/light/trust.ts';
import type { Ports } from '../../src/ports.ts';
import { TxChecker } from '../../src/tx/checker.ts';
import { bindBeacon } from '../beacon/beacon.ts';
import { bindDoppelganger } from '../doppelganger/doppelganger.ts';
import { type Env, haltOnFailure } from '../env.ts';
import { bindExecutor, loadRunner } from '../execution/executor.ts';
import { bindHare } from '../hare/hare.ts';
import { bindJoin, checkTrust } from '../join/join.ts';
import { serveJoiners } from '../join/server.ts';
import { bindMempool } from '../mempool/mempool.ts';
import { watchPeers } from '../peers.ts';
import { bindAssembler } from '../proposal/assembler.ts';
import { bindProposals } from '../proposal/proposals.ts';
import { Shared } from '../shared.ts';
import { bindSync } from '../sync/sync.ts';
import type { ConsensusState, NodeHandle, NodeOptions } from './handle.ts';
import { healthOf, isCurrent, silenceOf, statusOf } from './health.ts';
import { pruneBeside } from './pruning.ts';
import { startServices } from './services.ts';
import { withVariants } from './variants.ts';

const PROGRESS_INTERVAL_MS = 2000;

type Root = Actor<typeof nodeMachine>;

/** The whole node, on the given ports. Production and the simulator both start here. */
export function createNode(genesis: Genesis, ports: Ports, options: NodeOptions = {}): NodeHandle {
  const chain = new Chain(ports.store, genesis);
  const journal = new Journal(ports.journal, chain);
  const env: Env = {
    ports,
    chain,
    journal,
    txs: new TxChecker(genesis, ports.verifier),
    actor: (id) => root.system.get(id),
  };
  const mempool = bindMempool(env, options.mempool ?? {});
  const services = startServices(env, options.modules ?? {}, () => hare.state().iteration);
  const moduleActors = [...services.all.values()].flatMap(({ actors = {} }) => Object.entries(actors));
  const shared = new Shared(env, mempool.api, services);
  const hare = bindHare(env, shared);
  const startMs = ports.clock.now();
  const { trust, snapshotLayers = 0 } = options;
  const join = trust && !holdsLayers(ports.store) ? bindJoin(env, trust) : undefined;

  const bound = nodeMachine.provide({
    actors: {
      join: join?.logic ?? (fromCallback(() => {}) as never),
      load: fromPromise(() => load(env, trust)),
      joinServer: serveJoiners(env, snapshotLayers),
      peers: watchPeers(env),
      mempool: mempool.logic,
      proposals: bindProposals(env, shared),
      hare: hare.logic,
      assembler: bindAssembler(env, shared),
      executor: bindExecutor(env, shared),
      beacon: bindBeacon(env, shared),
      sync: bindSync(env, shared),
      lookout: bindDoppelganger(env, hare.pull),
    },
    guards: {
      lacksJournal: () => journal.isMissing,
      isHeadNew: () => chain.head.timeMs > startMs + chain.params.clockDriftMs,
    },
    actions: {
      startModules: enqueueActions(({ enqueue }) => {
        for (const [id, { logic, input }] of moduleActors)
          enqueue.spawnChild(logic, { id: id as never, systemId: id, input });
      }),
      readHead: assign(() => headOf(env)),
      restartJournal: (_, layer) =>
        haltOnFailure(env, journal.restart(layer + 1, epochOf(chain.params, layer))),
    },
  });
  const { machines } = options;
  const logic = machines ? withVariants(bound, machines) : bound;
  const unbound = [logic, ...moduleActors.map(([, actor]) => actor.logic)].flatMap(unboundIn);
  invariant(unbound.length === 0, `every placeholder of a machine is bound, but not ${unbound.join(', ')}`);
  const root: Root = createActor(logic, {
    systemId: 'node',
    input: {
      params: genesis.params,
      speculate: options.speculate ?? true,
      join: join?.resume(),
      moduleActors: moduleActors.map(([id, actor]) => ({ id, hears: actor.logic.events })),
    },
    clock: ports.clock,
    ...(options.inspect && { inspect: options.inspect }),
  });
  const { started, done } = watch(root);
  const isRunning = (): boolean => root.getSnapshot().status === 'active';
  if (options.keepLayers) root.on('layer.committed', pruneBeside(env, options.keepLayers, isRunning));
  const consensusState = (): ConsensusState =>
    hare.state(['stalled', 'peerless'].includes(statusOf(root.getSnapshot())));

  root.on('layer.committed', () => {
    for (const service of services.all.values()) service.committed?.(chain.head);
  });
  return {
    actor: root,
    chain,
    mempool: mempool.api,
    services: services.all,
    done,
    start: () => {
      root.start();
      return started();
    },
    stop: async () => {
      root.start();
      if (root.getSnapshot().status === 'active') root.send({ type: 'node.stopping' });
      await done;
    },
    health: () => healthOf(root.getSnapshot(), env, consensusState),
    isCurrent: () => isCurrent(root.getSnapshot()),
    silence: () => silenceOf(root.getSnapshot(), env),
    consensusState,
    votes: hare.votes,
    evidence: () => shared.evidence.all(),
    onCommit: (listener) => root.on('layer.committed', () => listener(chain.head)).unsubscribe,
  };
}

async function load(env: Env, trust: Trust | undefined): Promise<void> {
  await env.chain.open(reportProgress(env));
  if (trust) checkTrust(env.chain, trust);
  const { missedUpgrade } = env.chain;
  if (missedUpgrade) throw new Error(oldQuorum(missedUpgrade.firstLayer));
  await env.journal.open();
  await loadRunner(env);
  if (env.journal.isMissing && headOf(env).opened.ownWeight > 0n) {
    env.ports.telemetry.log(
      'warn',
      'the journal is missing: this validator signs nothing until it sees a layer decided',
    );
  }
}

function reportProgress({ ports: { clock, telemetry } }: Env): Progress {
  let toldMs = -Infinity;
  return ({ read, built }) => {
    if (clock.now() - toldMs < PROGRESS_INTERVAL_MS && built < read) return;
    toldMs = clock.now();
    telemetry.log('info', "building the state's trie, which is done once", { rows: read, built });
  };
}

function headOf({ chain, ports }: Env): Head {
  const { layer, hash, timeMs, emptyRun } = chain.head;
  const committee = chain.committee(layer + 1);
  invariant(committee, 'the open layer has a committee');
  const ownWeight = committee.validators.find(({ key }) => key === ports.signer.publicKey)?.weight ?? 0n;
  const { totalWeight, hasFastPath } = committee;
  return {
    opened: { layer: layer + 1, parent: hash, totalWeight, ownWeight, emptyRun, hasFastPath },
    headAgeMs: ports.clock.now() - timeMs,
    unknownUpgrade: chain.schedule.unknown,
  };
}

function watch(root: Root): Pick<NodeHandle, 'done'> & { started(): Promise<void> } {
  const done = new Promise<{ cause?: string }>((resolve) => {
    root.subscribe({
      error: (error) => resolve({ cause: messageOf(error) }),
      complete: () => {
        const { cause } = root.getSnapshot().context;
        resolve(cause === undefined ? {} : { cause });
      },
    });
  });
  const started = async (): Promise<void> => {
    const loaded = await waitFor(root, (snapshot) => snapshot.matches('running')).catch(() => undefined);
    if (!loaded) throw new Error((await done).cause ?? 'the node was stopped while it loaded');
  };
  return { started, done };
}
