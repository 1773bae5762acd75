// The CPU time of the costliest block of each kind of message under protocol 2, against a full block of transfers.
// npx tsx test/bench/weights.ts [share of a block = 1] [a pattern for the kinds to run]. Exits 1 on a miss.
import { MemoryStore } from '../../host/sim/store.ts';
import { Ledger } from '../../modules/exchange/rules/ledger.ts';
import { sha256Hex } from '../../src/bytes.ts';
import { sealBlock } from '../../src/chain/block.ts';
import { Chain } from '../../src/chain/chain.ts';
import { PRESETS } from '../../src/chain/params.ts';
import { verifier } from '../../src/crypto/ports.ts';
import { Engine } from '../../src/execution/engine.ts';
import { buildBlockTxs } from '../../src/mempool/block.ts';
import { protocolRefusal, txProblem } from '../../src/mempool/validity.ts';
import { credit } from '../../src/state/accounts.ts';
import { Draft } from '../../src/state/state.ts';
import { signTx } from '../../src/tx/build.ts';
import { decodeTx, signatureOf, signBytes } from '../../src/tx/decode.ts';
import { Scale } from '../../src/tx/scale.ts';
import { amendState } from '../chain/ledger.ts';
import { aminoTx } from '../support/wallets.ts';
import { KINDS, genesis as plain, TRANSFERS } from './weights-kinds.ts';
import { STAKING_KINDS, staked } from './weights-staking.ts';

const [share = '1', only = ''] = process.argv.slice(2);
const LIMIT = BigInt(Math.floor(PRESETS.devnet.blockGasLimit * Number(share)));
const MAX_RATIO = 2;
const ROUNDS = 3;
const BALANCE = 10n ** 15n;

const { chainId, params } = plain;
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

function cpuMs() {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

/** The types of message that no block has held yet. */
const unmeasured = new Set(
  [plain, staked]
    .flatMap(({ app }) => [...[...app.messages.values()].map(({ item }) => item), ...app.privileged])
    .map(({ type }) => type),
);

/** Gives a chain at its largest rows, and signed txs of one kind that weigh `limit` or just over. */
async function prepare(genesis, kind, limit) {
  const store = new MemoryStore();
  const chain = new Chain(store, genesis);
  await chain.open();
  const scale = new Scale(genesis, chain.protocol(1));
  const state = new Draft(chain.state);
  const ledger = new Ledger(state);
  const premiums = Array(60).fill(-1_000_000);
  for (const { params: market } of ledger.markets)
    ledger.amend(market.id, { votes: premiums, samples: premiums });
  const [raws, nonces] = [[], new Map()];
  for (let total = 0n; total < limit; ) {
    const { from, messages, typed, isAmino, ...fields } = kind(raws.length, ledger);
    const nonce = nonces.get(from) ?? 0;
    if (nonce === 0) credit(state, from.address, BALANCE);
    nonces.set(from, nonce + 1);
    const raw = (isAmino ? aminoTx : signTx)({ ...from, chainId, nonce, messages, ...fields });
    raws.push(raw);
    for (const { type, messages: inner = [] } of typed)
      for (const each of [type, inner[0]?.type]) unmeasured.delete(each);
    // Decoding the tx here would leave its keys in the caches.
    const weight = scale.weigh({ size: raw.length, gas: BigInt(fields.gas ?? 0), messages: typed, isAmino });
    total += nonce === 0 ? scale.asFirst(weight) : weight;
  }
  ledger.save(state);
  await amendState(store, chain, state.changes());
  const engine = new Engine(genesis, verifier, store);
  return { chain, scale, engine, raws, root: engine.reset(0) };
}

/** This is all that a validator does for a block's txs, but for the network and the disk. */
async function measure(kind, limit) {
  const genesis = Object.values(STAKING_KINDS).includes(kind) ? staked : plain;
  const { chain, scale, engine, raws, root } = await prepare(genesis, kind, limit);
  const startMs = cpuMs();
  let weight = 0n;
  const named = raws.map((raw) => {
    const tx = decodeTx(genesis.app, raw, sha256Hex(raw));
    const weighed = { tx, weight: scale.weigh(tx) };
    const problem = txProblem(tx, params) ?? protocolRefusal(weighed, scale)?.message;
    if (problem || !verifier.accountSync(tx.publicKey, signBytes(tx, genesis), signatureOf(tx), tx.curve))
      throw new Error(problem ?? 'a signature is bad');
    weight += tx.nonce === 0n ? scale.asFirst(weighed.weight) : weighed.weight;
    return tx;
  });
  const terms = { layer: 1, account: (address) => chain.account(address), scale };
  const txs = buildBlockTxs(
    [{ vrfOutput: new Uint8Array(64), txs: named }],
    { ...terms, limit: weight },
    scale.rules,
  );
  const header = { layer: 1, parent: chain.head.hash, timeMs: 1, setId: '', parentAppHash: root };
  const block = sealBlock(chain, header, { proposers: [], txs });
  const runStartMs = cpuMs();
  const execution = engine.run(block, () => false);
  const runMs = cpuMs() - runStartMs;
  const bodies = { executed: txs.map(({ raw }) => raw), leftOut: new Map() };
  await chain.commit({ block, execution, certificate: new Uint8Array(1), proposals: new Map(), bodies });
  const ms = cpuMs() - startMs;
  const failed = execution.results.find((result) => result?.code && !kind.mayFail);
  if (failed || txs.length !== raws.length) throw new Error(failed?.log ?? 'the block left txs out');
  // The costliest tx declares just the gas that it uses.
  for (const [i, tx] of txs.entries()) {
    const gas = BigInt(execution.results[i]?.gasUsed ?? tx.gas);
    weight -=
      scale.weigh(tx) - scale.weigh({ size: tx.size, messages: tx.messages, isAmino: tx.isAmino, gas });
  }
  const toFull = params.blockGasLimit / Number(weight);
  return { txs: Math.floor(txs.length * toFull), ms: ms * toFull, runMs: runMs * toFull };
}

await measure(TRANSFERS, LIMIT);
let before = await measure(TRANSFERS, LIMIT);
const rows = {
  transfers: { txs: before.txs, ms: Math.round(before.ms), runMs: Math.round(before.runMs), ratio: 1 },
};
for (const [name, kind] of Object.entries({ ...KINDS, ...STAKING_KINDS }).filter(([name]) =>
  new RegExp(only).test(name),
)) {
  await measure(kind, LIMIT / 10n);
  const rounds = [];
  // The machine's speed drifts, so each block stands between two of transfers. One far from the target settles it.
  while (rounds.length < ROUNDS && !(rounds[0]?.ratio < 0.75 * MAX_RATIO)) {
    const own = await measure(kind, LIMIT);
    const after = await measure(TRANSFERS, LIMIT);
    rounds.push({ ...own, ratio: (2 * own.ms) / (before.ms + after.ms) });
    before = after;
  }
  const [ms, runMs, ratio] = ['ms', 'runMs', 'ratio'].map((key) => median(rounds.map((round) => round[key])));
  rows[name] = {
    txs: rounds[0].txs,
    ms: Math.round(ms),
    runMs: Math.round(runMs),
    ratio: Number(ratio.toFixed(2)),
  };
  console.error(`${name}: ${rows[name].ratio}`);
}
console.table(rows);
const missed = Object.keys(rows).filter((name) => rows[name].ratio > MAX_RATIO);
if (missed.length > 0) {
  console.error(`over ${MAX_RATIO} times a block of transfers: ${missed.join('; ')}`);
  process.exitCode = 1;
}
if (!only && unmeasured.size > 0) {
  console.error(`no kind has these types of message: ${[...unmeasured].join(', ')}`);
  process.exitCode = 1;
}
