// A sound proposal that a node has had the time to judge is in its pre-round.
import { type Hex, sha256Hex } from '../../../src/bytes.ts';
import type { Proposal } from '../../../src/proposal/proposal.ts';
import { decodeBundle, decodeFetch } from '../../../src/proposal/wire.ts';
import type { Endpoint } from '../endpoint.ts';
import { movesOf } from '../hostile/moves.ts';
import type { Stage } from '../hostile/stage.ts';
import { longestDelayMs } from '../hub.ts';
import { healedAtMs, type Scenario } from '../scenario.ts';
import type { SimNode } from '../sim-node.ts';
import { tamper } from '../tamper.ts';
import { messageIn, proposalIn, readable } from '../wiretap.ts';
import type { Fail } from './roll.ts';

const WAVE = { ms: 100, growth: 4, ids: 128 };
/** For a verdict, and the flush of the pre-round. */
const JUDGING_MS = 3;

/** From when on an honest node reaches another at once. */
function calmAtMs(scenario: Scenario): number {
  const { weather, moves, upgrade, timelyAtMs } = scenario;
  const isRough = weather.loss > 0 || weather.bandwidth || movesOf(moves, 'throttle').length > 0;
  return isRough || upgrade?.crashes.length ? Infinity : Math.max(timelyAtMs, healedAtMs(scenario));
}

function watch(stage: Stage, scenario: Scenario, node: SimNode, fail: Fail): void {
  const { clock, hub, genesis, genesisHash } = stage.cluster;
  let held: { proposal: Proposal; sinceMs: number; peers: string[] }[] = [];
  let layer = { openedMs: 0, begunMs: Infinity, fetchedMs: new Map<Hex, number>() };
  let network: Endpoint | undefined;
  const open = (): void => {
    layer = { openedMs: clock.now(), begunMs: Infinity, fetchedMs: new Map() };
  };

  /** By when the node must have its txs. An honest proposer serves them, so waves of requests find them. */
  function suppliedMs({ proposal, sinceMs, peers }: (typeof held)[number]): number {
    const { txIds, proposer } = proposal;
    const startMs = Math.max(sinceMs, layer.openedMs);
    if (txIds.length === 0) return startMs;
    const author = stage.honest.find(({ signer }) => signer.publicKey === proposer);
    if (author) {
      const isCalm = startMs >= genesis.timeMs + calmAtMs(scenario) && peers.includes(author.name);
      const waves = Math.max(1, Math.ceil(Math.log2(peers.length) / Math.log2(WAVE.growth)));
      const withinMs = waves * WAVE.ms + 2 * longestDelayMs(scenario.weather);
      return isCalm && txIds.length <= WAVE.ids ? startMs + withinMs : Infinity;
    }
    // What came for another proposal is noticed only with the next wave.
    const isShared = held.some(
      (h) => h.proposal !== proposal && h.proposal.txIds.some((id) => txIds.includes(id)),
    );
    return isShared ? Infinity : Math.max(startMs, ...txIds.map((id) => layer.fetchedMs.get(id) ?? Infinity));
  }

  function checkListed(at: number, parent: Hex, listed: readonly Hex[]): void {
    const current = held.filter(({ proposal }) => proposal.layer === at);
    for (const each of current) {
      const { id, proposer, timeMs } = each.proposal;
      if (listed.includes(id) || each.proposal.parent !== parent) continue;
      const isKnown = [...stage.keys.values(), ...stage.honest.map(({ signer }) => signer)].some(
        ({ publicKey }) => publicKey === proposer,
      );
      const isSound = isKnown && !stage.unsound.some((made) => made.id === id);
      const isAlone = current.every((other) => other === each || other.proposal.proposer !== proposer);
      const isTimely = timeMs < clock.now() + node.skewMs + genesis.params.clockDriftMs;
      if (isSound && isAlone && isTimely && suppliedMs(each) + JUDGING_MS <= clock.now())
        fail(
          'input',
          `${node.name} left out a sound proposal of layer ${at}, which it had held for ${clock.now() - each.sinceMs} ms`,
        );
    }
  }

  node.observers.push({
    starting(_, __, endpoint) {
      [held, network] = [[], endpoint];
      open();
    },
    committed(_, block) {
      held = held.filter(({ proposal }) => proposal.layer > block.layer);
      open();
    },
  });
  hub.observers.push({
    judged({ to, channel, data }, verdict) {
      const proposal = to === node.name && verdict === 'accept' && proposalIn(genesisHash, channel, data);
      if (proposal) held.push({ proposal, sinceMs: clock.now(), peers: network?.peers() ?? [] });
    },
    published(from, topic, data) {
      if (from !== node.name) return;
      // The parts of a proposal are judged once the layer has begun, which the node's own proposal shows.
      if (topic === 'ProposalGossip') layer.begunMs = clock.now();
      const vote = messageIn(topic, data);
      if (vote?.type !== 'preRound' || vote.layer !== node.height + 1 || layer.begunMs >= clock.now()) return;
      if (stage.cluster.validatorsAt(vote.layer)[vote.signer]?.name === from)
        checkListed(vote.layer, vote.parent, vote.set?.proposalIds ?? []);
    },
  });
  tamper(node, {
    asking(_, protocol, request) {
      const { fetchedMs } = layer;
      if (protocol !== 'fetch') return undefined;
      return (reply) => {
        const { proposals = [], bodies = [] } = (reply && readable(() => decodeBundle(reply))) ?? {};
        const [ids, asked] = [bodies.map((raw) => sha256Hex(raw)), new Set(decodeFetch(request).txIds)];
        if (proposals.length === 0 && ids.every((id) => asked.delete(id)))
          for (const id of ids) fetchedMs.set(id, clock.now());
      };
    },
  });
}

export function checkInputs(stage: Stage, scenario: Scenario, fail: Fail): void {
  for (const node of stage.honest) watch(stage, scenario, node, fail);
}
