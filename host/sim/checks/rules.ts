// A node has a slower way round most of its faults, and a fork needs several at once. So each node is also held to the
// documented rules, at its ports. A designer's machines have rules of their own, and are left alone.
import type { NodeHandle } from '../../../actors/node/handle.ts';
import { asBuffer } from '../../../src/bytes.ts';
import type { Ports, Ruling } from '../../../src/ports.ts';
import type { Endpoint } from '../endpoint.ts';
import type { Stage } from '../hostile/stage.ts';
import type { Scenario } from '../scenario.ts';
import type { SimNode } from '../sim-node.ts';
import { tamper } from '../tamper.ts';
import { messageIn, proposalIn } from '../wiretap.ts';
import { formProblem } from './form.ts';
import { HareRules } from './hare-rules.ts';
import { type Fail, Roll } from './roll.ts';
import { SyncRules } from './sync-rules.ts';

/** The node may stop, or take a message for another protocol's, before the rules come into it. */
const ASIDE = ['stopped', 'second_copy', 'former_protocol'];
/** The node remembers at least so many good signatures. */
const REMEMBERED = 1000;

interface Life {
  hare: HareRules;
  sync: SyncRules;
  endpoint: Endpoint;
  /** The signatures of votes that it has checked, and those that were good. */
  checks: number;
  good: Set<string>;
  /** `earned` counts the connections and missing sets, each of which calls for a pull. */
  pulls: { made: number; open: number; earned: number; lastMs: number };
  /** It was there before the first layer, so it never listens for a second copy of its key. */
  isFounder: boolean;
}

function watch({ cluster, rounds }: Stage, node: SimNode, { upgrade, staking }: Scenario, fail: Fail): void {
  const isUpgrading = upgrade !== undefined;
  const { clock, hub, genesis, genesisHash } = cluster;
  const broke = (detail: string): void => fail('rule', `${node.name} ${detail}`);
  let life: Life | undefined;
  let [reached, isAuditDue] = [0, false];

  function auditSoon(): void {
    if (isAuditDue || !life) return;
    isAuditDue = true;
    clock.setTimeout(() => {
      isAuditDue = false;
      if (node.handle) life?.hare.audit();
    }, 0);
  }

  const auditSyncSoon = (): unknown => clock.setTimeout(() => node.handle && life?.sync.audit(), 0);

  function starting(_: SimNode, handle: NodeHandle, endpoint: Endpoint): void {
    const isFounder = clock.now() < genesis.timeMs;
    const isAlive = (): boolean => life === born && node.handle === handle;
    const born: Life = {
      hare: new HareRules(cluster, node, handle, isFounder ? 0 : reached + 1, broke),
      // A node that joins from a snapshot hears claims before its sync runs.
      sync: new SyncRules(handle, clock, (detail) => isAlive() && !node.options.trust && broke(detail)),
      endpoint,
      checks: 0,
      good: new Set(),
      pulls: { made: 0, open: 0, earned: 0, lastMs: 0 },
      isFounder,
    };
    life = node.options.machines ? undefined : born;
    endpoint.onPeer((peer, isConnected) => {
      born.sync.linked(peer, isConnected);
      if (isConnected) born.pulls.earned++;
    });
  }

  /** H20. `keep` adds a message to what the node holds. */
  function expectingPull({ hare, pulls, endpoint }: Life, keep: () => void): void {
    const lacked = hare.lacksSet;
    keep();
    if (lacked || !hare.lacksSet) return;
    if (pulls.lastMs < clock.now() && pulls.open < endpoint.peers().length)
      broke('counted a quorum of notifies, lacks their set, and did not pull at once (H20)');
    pulls.earned++;
  }

  function judging(now: Life, data: Uint8Array): (ruling: Ruling) => void {
    const [message, before] = [messageIn('HareGossip', data), now.checks];
    const hear = message && now.hare.judging(message);
    return (ruling) => {
      const { verdict, reason } = ruling;
      if (ASIDE.includes(reason) && (isUpgrading || reason !== 'former_protocol')) return;
      const firstsAt = (layer: number): number[] =>
        layer === node.height + 1 ? [new Roll(cluster, layer).firstLed] : [];
      if (reason === 'malformed' && !formProblem(data, firstsAt))
        broke('rejected a well-formed Hare message as malformed');
      if (verdict === 'ignore' && now.checks > before && !isUpgrading)
        broke(`checked a signature of a Hare message that it ignored as ${reason}`);
      expectingPull(now, () => hear?.(ruling));
      if (verdict !== 'accept' || !message) return;
      now.sync.sawVote(message.layer);
      auditSoon();
    };
  }

  function pulling({ pulls, sync, isFounder }: Life): void {
    Object.assign(pulls, { made: pulls.made + 1, open: pulls.open + 1, lastMs: clock.now() });
    const periods = Math.max(0, clock.now() - genesis.timeMs) / genesis.params.pullIntervalMs;
    // A set that is found missing counts only after its pull.
    if (isFounder && !sync.hasAsked && pulls.made > pulls.earned + periods + 1)
      broke(`has pulled ${pulls.made} times, more than its timer and its connections call for`);
  }

  const counting = ({ verifier }: Ports): Ports['verifier'] => ({
    ...verifier,
    consensus(key, bytes, signature) {
      const isGood = verifier.consensus(key, bytes, signature);
      if (!life || asBuffer(bytes).toString('latin1', 0, 12) !== 'leveret/hare') return isGood;
      life.checks++;
      // Evidence has signatures of votes too, and so has the first layer of a protocol under the one before.
      if (!isGood || isUpgrading || staking || node.options.trust) return isGood;
      const id = asBuffer(signature).toString('latin1');
      if (life.good.has(id)) broke("checked a vote's good signature twice");
      if (life.good.add(id).size > REMEMBERED) life.good.clear();
      return isGood;
    },
  });

  const { alter } = node;
  node.alter = (original, endpoint) => alter({ ...original, verifier: counting(original) }, endpoint);
  tamper(node, {
    judging: (topic, data) =>
      life && node.handle && topic === 'HareGossip' ? judging(life, data) : undefined,
    publish(topic, data) {
      const [message, now] = [messageIn(topic, data), life];
      const proposal = proposalIn(genesisHash, topic, data);
      if (proposal) now?.hare.proposed(proposal.layer);
      if (!message || !now) return false;
      now.hare.keep(message);
      if (now.hare.lacksSet) now.pulls.earned++;
      now.sync.sawVote(message.layer);
      auditSoon();
      return false;
    },
    serve(protocol, request, work, peer) {
      if (protocol === 'status') life?.sync.told(peer, request);
      return work();
    },
    asking(peer, protocol, request) {
      const now = life;
      if (!now) return undefined;
      if (protocol === 'pull') pulling(now);
      const hear = now.sync.asking(peer, protocol, request);
      return (reply) => {
        if (protocol === 'pull') now.pulls.open--;
        hear?.(reply);
        if (hear) auditSyncSoon();
      };
    },
  });
  hub.observers.push({ penalised: (by, peer) => by === node.name && life?.sync.dropped(peer) });
  rounds.onEnter((entrant) => entrant === node && auditSoon());
  node.observers.push({
    starting,
    committed(_, { layer }) {
      reached = Math.max(reached, layer);
      auditSyncSoon();
    },
  });
}

export function checkRules(stage: Stage, scenario: Scenario, fail: Fail): void {
  for (const node of stage.honest) watch(stage, node, scenario, fail);
}
