// The core's costs with a full pool, without I/O or signatures: npx tsx test/bench/mempool.ts [txs = 100000]
// Exits 1 if a target is missed.
import { utf8 } from '../../src/bytes.ts';
import { blockOf, stubPool, stubTx } from '../mempool/stubs.ts';

const POOLED = Number(process.argv[2] ?? 100_000);
const BLOCK_TXS = 1000;
const GAS = 100_000;
const ROUNDS = 9;
const MIN_INSERTS_PER_SECOND = 10_000;
const MAX_BLOCK_MS = 100;

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

function timed(work) {
  const start = performance.now();
  const result = work();
  return { result, ms: performance.now() - start };
}

function insertsPerSecond(pool, txs) {
  const { result: refused, ms } = timed(() => txs.filter((tx) => pool.admit(tx, false, 0)));
  if (refused.length > 0 || pool.stats().size !== POOLED)
    throw new Error('the pool is not as full as planned');
  return Math.round((1000 * txs.length) / ms);
}

/** Fees are scattered, and gas varies so that rates need their cross-multiplication. */
function makeTxs(prefix, count, senders, leastFee) {
  return Array.from({ length: count }, (_, i) =>
    stubTx(`${prefix} tx ${i}`, {
      sender: `${prefix}${i % senders}`,
      nonce: Math.floor(i / senders),
      fee: leastFee + ((i * 7919) % 10_007),
      gas: GAS - (i % 89),
    }),
  );
}

function measure(senders) {
  const txs = makeTxs('a', POOLED, senders, 100);
  const dear = makeTxs('b', POOLED / 5, senders / 5, 20_000);
  const names = (prefix) => Array.from({ length: senders }, (_, i) => [`${prefix}${i}`, {}]);
  const { pool, chain, events } = stubPool(Object.fromEntries([...names('a'), ...names('b')]), {
    maxTxs: POOLED,
  });
  const figures = { senders, 'inserts/s': insertsPerSecond(pool, txs) };
  figures['evicting inserts/s'] = insertsPerSecond(pool, dear);
  events.length = 0;
  const rounds = Array.from({ length: ROUNDS }, (_, i) => {
    const select = timed(() => pool.select(utf8('vrf'), 1));
    const proposals = [0, 1, 2, 3].map((n) => ({ vrfOutput: utf8(`vrf ${n}`), txs: select.result }));
    const build = timed(() => blockOf(i + 1, proposals, chain.account, chain.params.blockGasLimit));
    if (build.result.length !== BLOCK_TXS) throw new Error(`the block has ${build.result.length} txs`);
    for (const { sender } of build.result) chain.account(sender).nonce++;
    const executed = build.result.map(({ id }) => id);
    const changedAccounts = build.result.map(({ sender }) => sender);
    const apply = timed(() => pool.applyLayer({ layer: i + 1, executed, ineffective: [], changedAccounts }));
    return { select: select.ms, build: build.ms, apply: apply.ms };
  });
  for (const step of ['select', 'build', 'apply'])
    figures[`${step} ms`] = Number(median(rounds.map((round) => round[step])).toFixed(1));
  return figures;
}

const rows = [POOLED, POOLED / 10, POOLED / 100].map(measure);
console.table(rows);
const isMet = (row) =>
  Math.min(row['inserts/s'], row['evicting inserts/s']) >= MIN_INSERTS_PER_SECOND &&
  Math.max(row['select ms'], row['apply ms']) <= MAX_BLOCK_MS;
if (!rows.every(isMet)) {
  console.error(
    `missed: ${MIN_INSERTS_PER_SECOND} inserts/s, and select and apply within ${MAX_BLOCK_MS} ms`,
  );
  process.exitCode = 1;
}
