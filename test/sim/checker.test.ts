// A check that cannot fail proves nothing: each is shown a network that is broken in its own way.
import { expect, test } from 'vitest';
import { VoteWatch } from '../../host/sim/checks/votes.ts';
import { runScenario } from '../../host/sim/run.ts';
import { parseScenario } from '../../host/sim/scenario-file.ts';
import { MemoryStore } from '../../host/sim/store.ts';
import { tamper } from '../../host/sim/tamper.ts';
import { concat, u64, utf8 } from '../../src/bytes.ts';
import { createJournal } from '../../src/chain/journal.ts';
import { encodeMessage } from '../../src/hare/codec.ts';
import { rowsOf } from '../../src/state/trie.ts';
import { Forge, X, Y } from '../hare/scripted-peers.ts';
import { TestNetwork } from '../support/network.ts';

async function checksBrokenBy(toml, prepare = () => {}) {
  const { breaches } = await runScenario(parseScenario(`layers = 3\n${toml}`), { seed: 1, prepare });
  return breaches.map(({ check }) => check);
}

const crash = (node, at, until) =>
  `[[fault]]\nkind = "crash"\nnode = "${node}"\nat = "${at}"\nuntil = "${until}"\n`;

const alterRuns = (node, change) => {
  node.alter = (ports) => ({
    ...ports,
    runner: { ...ports.runner, run: async (block) => change(await ports.runner.run(block)) },
  });
};

/** The node's state takes the altered changes, as if its modules had made them. */
const alterChanges = (node, change) => {
  node.alter = (ports) => {
    async function run(block) {
      await ports.runner.reset(block.layer - 1);
      const { changes, ...rest } = change(await ports.runner.run(block));
      const writes = changes.map(({ key, after }) => [key, after]);
      const version = node.handle.chain.stateAt(block.layer - 1).with(writes, block.layer);
      return { ...rest, changes, appHash: version.trie.root, nodes: rowsOf(version) };
    }
    return { ...ports, runner: { ...ports.runner, run } };
  };
};

test('one-block', async () => {
  const broken = await checksBrokenBy('', ({ nodes }) =>
    alterRuns(nodes[2], (run) => ({ ...run, appHash: 'ab'.repeat(32) })),
  );
  expect(broken).toEqual(['one-block', 'halt']);
});

test('supply', async () => {
  const broken = await checksBrokenBy('', ({ nodes, accounts }) => {
    const minted = { key: `account/${accounts[0].address}`, after: concat(u64(0), u64(10n ** 13n)) };
    for (const node of nodes)
      alterChanges(node, (run) => ({
        ...run,
        changes: [...run.changes.filter(({ key }) => key !== minted.key), minted],
      }));
  });
  expect(broken).toContain('supply');
});

test('tx-twice', async () => {
  const broken = await checksBrokenBy('', (cluster) => {
    cluster.nodes[0].observers.unshift({ committed: (_, block) => block.txIds.push('ab'.repeat(32)) });
    for (const node of cluster.nodes.slice(1)) node.observers.unshift(cluster.nodes[0].observers[0]);
  });
  expect(broken).toContain('tx-twice');
});

test('double-signature', async () => {
  const forgetful = (ports) => {
    const journal = new MemoryStore();
    void createJournal(journal);
    return { ...ports, journal };
  };
  // With v1 away the layer waits for v0, whose lookout hears no vote of its own and clears it.
  const faults = crash('v1', '500ms', '5s') + crash('v0', '1050ms', '1060ms');
  const broken = await checksBrokenBy(faults, ({ nodes }) => {
    nodes[0].alter = forgetful;
  });
  expect(broken).toContain('double-signature');
});

test('honest-peer-penalised', async () => {
  const broken = await checksBrokenBy('', ({ nodes }) => tamper(nodes[0], { answer: () => utf8('junk') }));
  expect(broken).toEqual(['honest-peer-penalised']);
});

test('progress', async () => {
  expect(await checksBrokenBy('load = 0\nweights = [1, 1]\n[weather]\nloss = 1')).toEqual(['progress']);
});

test('tx-lost', async () => {
  const broken = await checksBrokenBy(`weights = [1]\n${crash('v0', '1900ms', '2s')}`, ({ nodes, clock }) => {
    nodes[0].alter = (ports) => {
      const write = (batch, options) =>
        ports.store.write(
          batch.filter(([key]) => !key.startsWith('m/')),
          options,
        );
      return { ...ports, store: { ...ports.store, write } };
    };
    // Clients would otherwise send the same txs again.
    clock.setTimeout(() => Object.assign(nodes[0].options, { mempool: { minGasPrice: '1000' } }), 1000);
  });
  expect(broken).toEqual(['tx-lost']);
});

test('leftover', async () => {
  const broken = await checksBrokenBy('', ({ nodes }) => {
    const leak = ({ handle }) => {
      const proposals = handle.actor.system.get('proposals');
      const stopped = Object.values(proposals.getSnapshot().children).find(({ id }) =>
        id.startsWith('proposal:'),
      );
      handle.actor.system.scheduler.schedule(stopped, stopped, { type: 'late' }, 5000, 'late');
    };
    nodes[0].observers.unshift({ committed: leak });
  });
  expect(broken).toEqual(['leftover']);
});

test('inclusion and exclusion', async () => {
  const net = new TestNetwork();
  const forge = new Forge(net);
  const broken = [];
  const watch = new VoteWatch(net, new Set(['v3']), (check) => broken.push(check));
  const wire = net.hub.join('wire');
  for (const [signer, set] of [X, X, X, Y].entries())
    await wire.publish('HareGossip', encodeMessage(forge.preRound(signer, set)).bytes);
  watch.checkDecision({ ...forge.at, set: X });
  expect(broken).toEqual([]);
  watch.checkDecision({ ...forge.at, set: Y });
  expect(broken).toEqual(['inclusion', 'exclusion']);
});

test('exchange', async () => {
  const broken = await checksBrokenBy(`trade = true\n${crash('v0', '6s', '7s')}`, ({ nodes }) => {
    // One side of each fill never reaches the store.
    const oneSided = ({ changes, ...run }) => {
      const side =
        run.events.some(({ type }) => type === 'match') &&
        changes.find(({ key }) => key.startsWith('subaccount/'));
      return { ...run, changes: changes.filter((change) => change !== side) };
    };
    for (const node of nodes) alterChanges(node, oneSided);
  });
  expect(broken).toContain('exchange');
});
