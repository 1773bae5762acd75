// Binds the reporter to a node, and gives its proposals what it holds.
import { fromCallback } from 'xstate';
import {
  asBuffer,
  attempt,
  type DoubleSignature,
  type Evidence,
  epochOf,
  gauge,
  Malformed,
  type ModuleNode,
  Reader,
  type Ruling,
  type Service,
} from '../api.ts';
import { type ReporterEvent, reporterMachine } from './machines/reporter.ts';
import { isTombstoned, Ledger } from './rules/ledger.ts';
import {
  areSigned,
  type Heartbeat,
  heartbeatBytes,
  isAwaited,
  isPunishable,
  MAX_EVIDENCE,
  punishableEpoch,
  type Reports,
  reports,
} from './rules/reports.ts';
import { rolls } from './rules/rows.ts';

export const TOPIC = 'StakingGossip';
/** Evidence that this node finds itself is held beyond this, one piece for each validator and open epoch. */
const MAX_HELD_EVIDENCE = 256;

export const METRICS = {
  staking_absent_epochs: gauge(
    "Epochs in a row in which the chain got no heartbeat of this node's validator",
  ),
  staking_jailed: gauge("1 if this node's validator is jailed"),
};

function decodeGossip(data: Uint8Array, chainId: string): Reports | undefined {
  if (data.length > reports.maxBytes) return undefined;
  const value = attempt(() =>
    new Reader(reports.name, asBuffer(data)).whole((all) => reports.read(all, chainId))(),
  );
  return value instanceof Malformed || value.heartbeats.length + value.evidence.length !== 1
    ? undefined
    : value;
}

function standingReporter(node: ModuleNode): () => void {
  let wasJailed = false;
  return () => {
    const own = node.read((context) => new Ledger(context).withKey(node.consensusKey));
    if (!own) return;
    node.telemetry.gauge('staking_absent_epochs', own.absentEpochs);
    node.telemetry.gauge('staking_jailed', Number(own.isJailed));
    const remedy = isTombstoned(own) ? 'none: it signed twice' : 'leveret tx staking unjail';
    if (own.isJailed && !wasJailed) node.telemetry.log('warn', 'this validator is jailed', { remedy });
    wasJailed = own.isJailed;
  };
}

export function serve(node: ModuleNode): Service {
  /** By signer. */
  const heartbeats = new Map<number, Heartbeat>();
  /** By validator and epoch, oldest first. */
  const accusations = new Map<string, { evidence: DoubleSignature; epoch: number }>();

  const openLayer = (): number => node.head().layer + 1;
  const epochAt = (layer: number): number => node.read(({ params }) => epochOf(params, layer));
  const awaits = (heartbeat: Omit<Heartbeat, 'signature'>): boolean =>
    node.read((context) => isAwaited(context, rolls.get(context), heartbeat));
  const own = (): Omit<Heartbeat, 'signature'> => ({
    signer: node.validators().findIndex(({ key }) => key === node.consensusKey),
    layer: openLayer(),
  });
  const publish = (some: Partial<Reports>): void =>
    void node.network.publish(TOPIC, reports.encode({ heartbeats: [], evidence: [], ...some }));
  const keyOf = ({ evidence, epoch }: { evidence: DoubleSignature; epoch: number | undefined }): string =>
    `${evidence.validator}/${epoch}`;
  const ofHeartbeat =
    (holds: (heartbeat: Heartbeat) => boolean) =>
    ({ event }: { event: ReporterEvent }): boolean =>
      'heartbeat' in event && holds(event.heartbeat);
  const witness = ({ validator, first, second, layer }: Evidence): void =>
    node
      .actor('reporter')
      ?.send({ type: 'evidence.found', evidence: { validator, first, second }, epoch: epochAt(layer) });

  function onGossip(data: Uint8Array): Ruling | Promise<Ruling> {
    const { heartbeats: [heartbeat] = [], evidence: [evidence] = [] } =
      decodeGossip(data, node.chainId) ?? {};
    if (!heartbeat && !evidence) return { verdict: 'reject', reason: 'malformed' };
    const epoch = evidence && node.read((context) => punishableEpoch(new Ledger(context), evidence));
    const event = heartbeat
      ? { type: 'heartbeat.received', heartbeat }
      : { type: 'evidence.received', evidence, epoch };
    return new Promise((reply) => node.actor('reporter')?.send({ ...event, reply }));
  }

  /** What this node found before it last stopped may still be news to the chain. */
  async function recall(): Promise<void> {
    for (const evidence of await node.evidence()) {
      const epoch = epochAt(evidence.layer);
      if (node.read((context) => isPunishable(new Ledger(context), evidence.validator, epoch)))
        witness(evidence);
    }
  }

  const logic = reporterMachine.provide({
    actors: {
      gossip: fromCallback(() => {
        node.haltOnFailure(recall());
        return node.network.subscribe(TOPIC, onGossip);
      }),
    },
    guards: {
      isUnheard: () => own().signer >= 0 && awaits(own()),
      isEarly: ofHeartbeat(
        ({ layer }) =>
          layer > openLayer() + 1 || node.head().layer === 0 || epochAt(layer) > epochAt(node.head().layer),
      ),
      isStale: ofHeartbeat(
        (heard) => !awaits(heard) || heard.layer <= (heartbeats.get(heard.signer)?.layer ?? 0),
      ),
      isForged: ofHeartbeat((heartbeat) =>
        node.read((context) => {
          const roll = rolls.get(context);
          return !roll || !areSigned(context, roll, [heartbeat]);
        }),
      ),
      isHeld: ({ event }) => 'evidence' in event && accusations.has(keyOf(event)),
      isFull: () => accusations.size >= MAX_HELD_EVIDENCE,
    },
    actions: {
      reply: ({ event }, ruling) => 'reply' in event && event.reply(ruling),
      hold({ event }) {
        if ('heartbeat' in event) heartbeats.set(event.heartbeat.signer, event.heartbeat);
        if ('evidence' in event && event.epoch !== undefined)
          accusations.set(keyOf(event), { evidence: event.evidence, epoch: event.epoch });
      },
      publishEvidence: ({ event }) => 'evidence' in event && publish({ evidence: [event.evidence] }),
      beat() {
        const [{ signer, layer }, roll] = [own(), rolls.get(node)];
        if (!roll) return;
        const heartbeat = { signer, layer, signature: node.sign(heartbeatBytes(roll, layer)) };
        heartbeats.set(signer, heartbeat);
        publish({ heartbeats: [heartbeat] });
      },
      prune() {
        for (const [signer, heartbeat] of heartbeats) if (!awaits(heartbeat)) heartbeats.delete(signer);
        for (const [key, { evidence, epoch }] of accusations)
          if (!node.read((context) => isPunishable(new Ledger(context), evidence.validator, epoch)))
            accusations.delete(key);
      },
      reportStanding: standingReporter(node),
    },
  });

  /** Evidence of the layer after the open one proves nothing yet, and would spoil the proposal. */
  const propose = (): Reports => ({
    heartbeats: [...heartbeats.values()].filter(awaits).sort((a, b) => a.signer - b.signer),
    evidence: [...accusations.values()]
      .map(({ evidence }) => evidence)
      .slice(0, MAX_EVIDENCE)
      .filter((evidence) =>
        node.read((context) => punishableEpoch(new Ledger(context), evidence) !== undefined),
      ),
  });

  return { actors: { reporter: { logic } }, sections: { [reports.name]: { propose } }, witness };
}
