// Each check is shown nodes that are broken in its own way, and then the same run with sound nodes.
import { expect, test } from 'vitest';
import { runScenario } from '../../host/sim/run.ts';
import { parseScenario } from '../../host/sim/scenario-file.ts';
import { tamper } from '../../host/sim/tamper.ts';
import { messageIn } from '../../host/sim/wiretap.ts';

const HOSTILE = '[[fault]]\nkind = "hostile"\nnode = "v3"\n';
const move = (kind, keys) => `[[move]]\nkind = "${kind}"\n${keys.split(', ').join('\n')}\n`;

const JOINING = `weights = [1]\n${move('join', 'node = "late", layer = 3')}`;

const trusting = (methods) => (node) => {
  const { alter } = node;
  node.alter = (ports, endpoint) =>
    alter({ ...ports, verifier: { ...ports.verifier, ...methods } }, endpoint);
};

const acceptingAll = (node) =>
  node.observers.push({
    starting: (_node, _handle, endpoint) => {
      const subscribe = endpoint.subscribe.bind(endpoint);
      endpoint.subscribe = (topic, validate) =>
        subscribe(topic, async (data, from) => (await validate(data, from)) && 'accept');
    },
  });

const refuse = () => {
  throw new Error('refused');
};

const unhelpful = (node) =>
  tamper(node, { serve: (protocol, _request, work) => (protocol === 'status' ? work() : refuse()) });

const deaf = (node) =>
  tamper(node, { hear: (protocol, reply) => (protocol === 'status' ? reply : refuse()) });

const lenient = (node) => {
  const { alter } = node;
  node.alter = (original, endpoint) => {
    const ports = alter(original, endpoint);
    const subscribe = (topic, validate) =>
      ports.network.subscribe(topic, (data, from) =>
        messageIn(topic, data)?.type === 'commit' ? 'accept' : validate(data, from),
      );
    return { ...ports, network: { ...ports.network, subscribe } };
  };
};

const unflushed = (node) => {
  node.alter = (ports) => ({
    ...ports,
    journal: { ...ports.journal, write: (batch) => ports.journal.write(batch, { sync: false }) },
  });
};

const forgiving = (node) =>
  node.observers.push({ starting: (_node, _handle, endpoint) => Object.assign(endpoint, { drop() {} }) });

const slowTimers = (node) => {
  if (node.name !== 'v0') return;
  const { alter } = node;
  node.alter = (original, endpoint) => {
    const ports = alter(original, endpoint);
    const setTimeout = (callback, delayMs) =>
      ports.clock.setTimeout(callback, delayMs === 500 ? 900 : delayMs);
    return { ...ports, clock: { ...ports.clock, setTimeout } };
  };
};

test.each([
  [
    'validity',
    'is not signed by its sender',
    HOSTILE + move('propose', 'node = "v3", txs = "forged"'),
    trusting({ account: async () => true }),
  ],
  [
    'validity',
    'gives v3 no right to propose',
    HOSTILE + move('propose', 'node = "v3", flaw = "vrf"'),
    trusting({ vrf: (_key, _input, proof) => proof.subarray(0, 64) }),
  ],
  [
    'validity',
    'carries a false beacon certificate',
    HOSTILE + move('propose', 'node = "v3", flaw = "beacon", seed = 2'),
    trusting({ consensus: () => true }),
  ],
  [
    'forgery',
    'did not sign its commit vote',
    `protocol = 1\n${HOSTILE}${move('vote', 'message = "notify", set = "empty", flaw = "forged certificate"')}`,
    trusting({ consensus: () => true }),
  ],
  [
    'bounds',
    'a third for one slot',
    HOSTILE + move('vote', 'message = "commit", set = "junk"'),
    acceptingAll,
  ],
  [
    'bounds',
    'to answer one layers',
    `layers = 2\n${move('ask', 'peer = "s0", request = "layers", every = "10ms"')}`,
    (node) => tamper(node, { serve: (_protocol, _request, work) => Array.from({ length: 20 }, work)[0] }),
  ],
  [
    'verdict',
    'listed a proposal of layer 1 with the txs "forged"',
    HOSTILE + move('propose', 'node = "v3", txs = "forged"'),
    trusting({ account: async () => true }),
  ],
  [
    'verdict',
    'refused a sound proposal',
    HOSTILE + move('propose', 'node = "v3", txs = "at timeout"'),
    trusting({ account: async () => false }),
  ],
  ['penalty', 'did not reject a Hare message', `weights = [1]\n${move('mangle', 'share = 1')}`, acceptingAll],
  [
    'penalty',
    'late kept s0, whose answer to layers was barren',
    JOINING +
      move('drop', 'message = "layers", from = ["v0"]') +
      move('drop', 'message = "pull"') +
      move('serve', 'peer = "s0", request = "layers", answer = "barren"'),
    forgiving,
  ],
  ['journal', 'a power cut would lose it', `weights = [1]\n${move('rush', 'peer = "s0"')}`, unflushed],
  ['block-time', 'ahead of the clocks', '', (node) => Object.assign(node, { skewMs: 60_000 })],
  ['catching-up', 'late was 3 layers behind', JOINING + move('garble', 'share = 0'), deaf],
  ['pace', 'late has 0 of 3 layers', JOINING, deaf],
  ['service', 'v0 gave no decision for layer 1', JOINING, unhelpful],
  [
    'rule',
    'on commit 1.9 by 3',
    HOSTILE + move('vote', 'message = "commit", iteration = 9, set = "empty", when = "pre-round"'),
    lenient,
  ],
  [
    'rule',
    'v0 stays in preRound 1.0, which is over',
    `[params]\nmode = "majority"\n${HOSTILE}${move('rush', 'peer = "s0"')}`,
    slowTimers,
  ],
  [
    'input',
    'left out a sound proposal',
    `${HOSTILE}${move('propose', 'node = "v3", txs = "private"')}`,
    trusting({ account: () => new Promise(() => {}) }),
  ],
  [
    'second-copy',
    'v0 heard its key sign elsewhere',
    `weights = [1]\n${move('copy', 'node = "v0"')}`,
    lenient,
  ],
  [
    'penalty',
    'whose answer to fetch was surplus',
    HOSTILE +
      move('propose', 'node = "v3", txs = "private"') +
      move('serve', 'peer = "v3", request = "fetch", answer = "surplus"'),
    forgiving,
  ],
  [
    'lockstep',
    'v0 ended the status round of iteration 0',
    `[params]\nmode = "majority"\n${HOSTILE}${move('rush', 'peer = "s0"')}`,
    slowTimers,
  ],
])('%s: %s', async (check, detail, toml, spoil) => {
  const scenario = parseScenario(`load = 0\n${toml.startsWith('layers') ? '' : 'layers = 1\n'}${toml}`);
  const broken = await runScenario(scenario, { seed: 1, prepare: ({ nodes }) => nodes.forEach(spoil) });
  expect(broken.breaches.find((breach) => breach.check === check)?.detail).toContain(detail);
  expect((await runScenario(scenario, { seed: 1 })).breaches).toEqual([]);
});

test("verdict: a forgery in a validator's name is never its true proposal", async () => {
  const forgeries = [0, 1, 2, 3, 4, 5, 6, 7].map((seed) =>
    move('propose', `node = "v1", flaw = "signature", seed = ${seed}`),
  );
  const scenario = parseScenario(`weights = [9, 1]
    layers = 1
    load = 0
    fault = [{ kind = "hostile", node = "v1" }]
    ${forgeries.join('')}`);
  expect((await runScenario(scenario, { seed: 1 })).breaches).toEqual([]);
});

test('rule: a node with an old head may report "syncing" on a status that a range has since belied', async () => {
  const scenario = parseScenario(`weights = [1, 1]
    layers = 2
    load = 0
    weather = { delay = "400ms" }
    params = { pull_interval = "4s" }
    ${move('drop', 'message = "pre-round", layer = 1')}
    ${move('ask', 'peer = "s0", request = "status", every = "500ms", seed = 4')}`);
  expect((await runScenario(scenario, { seed: 1 })).breaches).toEqual([]);
});

test('journal: a validator that has lost its journal may pass on the vote that it sent before', async () => {
  const scenario = parseScenario(`weights = [1, 1, 3]
    layers = 1
    load = 0
    timely_at = "2s"
    fault = [{ kind = "crash", node = "v1", at = "100ms", until = "200ms", restore = true }]
    ${move('drop', 'message = "pre-round", layer = 1, from = ["v2"]')}`);
  const votes = [];
  const published = (from, topic, data) => {
    const { type, layer, signer } = messageIn(topic, data) ?? {};
    if (from === 'v1' && signer === 1 && layer === 1) votes.push(type);
  };
  const prepare = ({ hub }) => hub.observers.push({ published });
  expect((await runScenario(scenario, { seed: 1, prepare })).breaches).toEqual([]);
  expect(votes.filter((type) => type === 'preRound')).toHaveLength(2);
});

test('bounds: a third propose may be kept if it is the first to bring a proof', async () => {
  const propose = (keys) => move('vote', `layer = 1, message = "propose", ${keys}`);
  const scenario = parseScenario(`protocol = 2
    weights = [2, 1, 1, 1]
    layers = 1
    load = 0
    leaders = ["faulty", "faulty"]
    params = { mode = "majority", round_duration = "200ms", pull_interval = "1s" }
    weather = { delay = ["10ms", "95ms"] }
    fault = [{ kind = "hostile", node = "v1" }, { kind = "hostile", node = "v3" }]
    ${move('propose', 'layer = 1, to = ["v2"], node = "v3", after = "295ms"')}
    ${propose('to = ["v0"], iteration = 0, set = "most", after = "197ms"')}
    ${propose('iteration = 1, set = "least"')}
    ${propose('to = ["v2"], iteration = 1, set = "rival"')}
    ${propose('to = ["v0"], iteration = 1, set = "theirs"')}`);
  const kept = new Set();
  const onEvent = ({ to, hare, verdict }) => {
    if (to === 'v2' && hare?.type === 'propose' && hare.iteration === 1 && verdict === 'accept')
      kept.add(hare.set);
  };
  expect((await runScenario(scenario, { seed: 1045, onEvent })).breaches).toEqual([]);
  expect(kept.size).toBe(3);
});
