// Orders a second on real processes: npm run build && npx tsx test/bench/exchange-devnet.ts [validators] [orders]
// Crossing pairs are signed beforehand and sent to all nodes. The time runs from the first call to the last fill.
import { setTimeout as sleep } from 'node:timers/promises';
import { callRpcBatch } from '../../host/client/rpc.ts';
import { limitsOf } from '../../modules/exchange/rules/injected.ts';
import { chunks, feedFromFile, Owner, placeAll, placing } from '../system/e2e/exchange-net.ts';
import { Sandbox, until } from '../system/e2e/harness.ts';

const TARGET = 2000;
const NODES = [...Array(Number(process.argv[2] ?? 4)).keys()];
const ORDERS = Number(process.argv[3] ?? 30_000);
const TRADERS = 500;
const PRICE = 5_000_000n;
/** What a match of one lot adds to the fund, by which the fills are counted. */
const FEES = 3500n;
const ORDERS_PER_CALL = 100;
const BLOCK_ORDERS = 2 * limitsOf(true).matches;
/** The senders stay at most this far ahead of the blocks. */
const MAX_UNSETTLED = 1.5 * BLOCK_ORDERS;
const STALL_MS = 30_000;
/** Layers for signing, before which no order is timely. */
const LEAD_LAYERS = 3 + Math.ceil(ORDERS / 10_000);

// A devnet measures MEV, which a node by default does not.
process.env.LEVERET_MEV_ENABLED = 'false';
const box = await Sandbox.open(NODES.length);
try {
  await box.init('--validators', NODES.length, '--protocol', 2);
  feedFromFile(box, NODES, { 'BTC-USD': 50_000, 'ETH-USD': 3000 });
  box.start(...NODES);
  await box.reach(1, NODES, 60_000);
  const [bystander, ...traders] = await new Owner(box, 0).open(
    [1, 10n ** 9n],
    ...Array(TRADERS).fill([0, 10n ** 9n]),
  );
  const first = (await box.height(0)) + LEAD_LAYERS;
  const lasting = { goodTilLayer: first, expiresAt: Math.floor(Date.now() / 1000) + 3600 };
  await placeAll(box, 0, [bystander.order('buy', 1n, 1n, lasting)]);
  const calls = Array.from({ length: ORDERS }, (_, i) => {
    const goodTilLayer = first + 17 + Math.floor(i / BLOCK_ORDERS);
    return placing(
      traders[i % TRADERS].order(i % 2 ? 'buy' : 'sell', 1n, PRICE, { goodTilLayer, clientId: i }),
    );
  });
  const batches = chunks(calls, ORDERS_PER_CALL);
  const fund = async () => BigInt((await box.rpc(0, 'markets')).markets[0].insurance);
  const fundBefore = await fund();
  await box.reach(first, NODES);

  const began = performance.now();
  let [sent, refused, settled, otherBookEmpty, lastFillMs] = [0, 0, 0, 0, began];
  async function send(node: number) {
    while (batches.length > 0) {
      if (sent - refused - settled >= MAX_UNSETTLED) await sleep(20);
      else {
        sent += ORDERS_PER_CALL;
        const replies = await callRpcBatch(box.url(node), batches.shift());
        refused += replies.filter(({ code }) => code !== 0).length;
      }
    }
  }
  const isSettled = async () => {
    // Orders that have expired never settle, and the senders would wait for them.
    if (performance.now() - lastFillMs > STALL_MS) return batches.splice(0);
    const now = 2 * Number(((await fund()) - fundBefore) / FEES);
    if (now > settled) [settled, lastFillMs] = [now, performance.now()];
    if ((await box.rpc(0, 'orderbook', { market_id: 1 })).bids.length === 0) otherBookEmpty++;
    return settled + 2 * refused >= ORDERS;
  };
  await Promise.all([until('last fill', isSettled, Infinity), ...NODES.map(send)]);
  const settledPerSecond = Math.round((1000 * settled) / (lastFillMs - began));
  const layers = (await box.height(0)) - first;
  console.table([{ validators: NODES.length, refused, settled, layers, settledPerSecond, otherBookEmpty }]);
  if (settled !== ORDERS || settledPerSecond < TARGET || otherBookEmpty > 0) process.exitCode = 1;
} finally {
  await box.close();
}
