import { expect, test } from 'vitest';
import { setupOf } from '../../host/sim/plan.ts';
import { runScenario } from '../../host/sim/run.ts';
import { parseScenario } from '../../host/sim/scenario-file.ts';
import { tamper } from '../../host/sim/tamper.ts';
import { logUpgrades } from '../../host/telemetry/upgrades.ts';
import { needsPerson, oldQuorum } from '../../machines/node/halts.ts';
import { Chain } from '../../src/chain/chain.ts';
import { encodeCertificate } from '../../src/hare/certificate.ts';
import { headerBytes } from '../../src/hare/message.ts';
import { HareSet } from '../../src/hare/set.ts';
import { encode } from '../../src/proto/codec.ts';
import { PullReplySchema } from '../../src/proto/gen/peer_pb.ts';
import { FIRST_LAYER, PARAMS, signalledNetwork } from './world.ts';

test('the built-in scenario crosses an upgrade, with a validator that signals and then lies', async () => {
  const scenario = (await setupOf({ scenario: 'upgrade', set: ['trade=false'] })).scenarioAt(1);
  expect(scenario.upgrade.liars).toHaveLength(1);
  const { breaches, events } = await runScenario(scenario, { seed: 1 });
  expect([breaches, events.filter((type) => type === 'upgrade')]).toEqual([[], ['upgrade']]);
});

test('the check catches nodes that count the signals wrongly', async () => {
  const scenario = { ...parseScenario('weights = [1]\nload = 0\nupgrade = "protocol-2"'), params: PARAMS };
  const prepare = (cluster) =>
    cluster.observe({
      starting: (_, { chain }) =>
        Object.defineProperty(chain, 'upgrades', { value: { signals: [], scheduled: [] } }),
    });
  const { breaches } = await runScenario(scenario, { seed: 1, prepare });
  expect(breaches[0]).toMatchObject({ check: 'upgrade', detail: expect.stringContaining('not for 9') });
});

test('a scenario names what is wrong with its upgrade', async () => {
  expect(() => parseScenario('[upgrade]\nname = "protocol-2"\nliars = ["v9"]')).toThrow(
    'upgrade.liars names "v9"',
  );
  await expect(runScenario(parseScenario('upgrade = "x"'), { seed: 1 })).rejects.toThrow('no upgrade "x"');
});

test('a node that signs under the old domain is ignored in the first layer, and is not penalised', async () => {
  const net = await signalledNetwork('protocol-2');
  await net.runTo(FIRST_LAYER - 2);
  const old = net.node(3).chain;
  old.domain = () => old.genesisHash;
  old.formerDomain = () => undefined;
  old.protocol = () => net.node().chain.protocol(1);
  const verdicts = new Set();
  net.hub.observers.push({
    judged: ({ from, to, channel }, verdict) => {
      if (from === 'v3' && to !== 'v3' && net.nodes[3].height === FIRST_LAYER - 1)
        verdicts.add(`${channel} ${verdict}`);
    },
    penalised: (_, peer, reason) => peer === 'v3' && verdicts.add(`penalty ${reason}`),
  });
  await net.runTo(FIRST_LAYER + 1, net.nodes.slice(0, 3));
  expect([...verdicts]).toEqual(expect.arrayContaining(['HareGossip ignore', 'ProposalGossip ignore']));
  expect([...verdicts].filter((line) => /reject|penalty/.test(line))).toEqual([]);
  expect(net.nodes[3].height).toBe(FIRST_LAYER - 1);
});

test('a quorum of the old protocol halts a node for good', async () => {
  const net = await signalledNetwork('protocol-2', { weights: [1n] });
  const [validator, follower] = [net.nodes[0], net.add('follower')];
  follower.start();
  await net.runTo(FIRST_LAYER - 1);
  const at = { layer: FIRST_LAYER, parent: net.node().chain.head.hash, iteration: 0 };
  const set = HareSet.of([]);
  const signed = headerBytes(net.genesisHash, { ...at, type: 'notify', lock: 0, setId: set.id });
  const decision = encodeCertificate({
    ...at,
    set,
    votes: [{ signer: 0, signature: validator.signer.sign(signed) }],
  });
  tamper(validator, {
    publish: () => true,
    answer: (protocol, reply) => (protocol === 'pull' ? encode(PullReplySchema, { decision }) : reply),
  });
  validator.crash();
  validator.start();
  await net.clock.advance(3000, () => !!follower.haltCause);
  expect(follower.haltCause).toBe(oldQuorum(FIRST_LAYER));
  expect(needsPerson(follower.haltCause)).toBe(true);
});

test('a node whose data went past the first layer under the old protocol does not start', async () => {
  const net = await signalledNetwork('protocol-2', { weights: [1n] });
  const { chain } = net.node();
  const protocol = chain.protocol(1);
  Object.assign(chain, { protocol: () => protocol, domain: () => chain.genesisHash, formerDomain() {} });
  // Without the tally, the run of the first layer does not see that an upgrade is due.
  Object.defineProperty(chain, 'earlyTally', {
    get: () => (chain.head.layer + 1 < FIRST_LAYER ? chain.upgrades : undefined),
  });
  await net.runTo(FIRST_LAYER);
  net.nodes[0].crash();
  net.nodes[0].start();
  await net.clock.advance(100);
  expect(net.nodes[0].haltCause).toBe(oldQuorum(FIRST_LAYER));
});

test('a node warns of a protocol that it does not know, and stops before it at every start', async () => {
  const net = await signalledNetwork('protocol-99', { weights: [1n], protocol: 2 });
  const [node, warnings] = [net.nodes[0], []];
  const log = (level, _, fields) => level === 'warn' && warnings.push(fields);
  net.node().onCommit(logUpgrades(net.node().chain, { log }));
  await net.runTo(5);
  expect(warnings).toEqual([{ upgrade: 'protocol-99', first_layer: FIRST_LAYER }]);
  expect(net.node().health().reason).toContain('protocol-99 begins at layer 9');
  for (const _ of ['the run', 'a restart']) {
    node.start();
    await net.clock.advance(10_000, () => !!node.haltCause);
    expect(node.haltCause).toContain('protocol-99 begins at layer 9, and this build does not know it');
  }
  expect(needsPerson(node.haltCause)).toBe(false);
  const chain = new Chain(
    node.data.open(net.clock, () => true),
    net.genesis,
  );
  await chain.open();
  expect(chain.head.layer).toBe(FIRST_LAYER - 1);
});
