import { setTimeout as sleep } from 'node:timers/promises';
import type { Genesis } from '../../../src/chain/genesis.ts';
import { epochOf } from '../../../src/chain/params.ts';
import { addressOf } from '../../../src/crypto/address.ts';
import type { BeaconReply, BlockMeta, StatusReply } from '../../client/replies.ts';
import { callRpc } from '../../client/rpc.ts';
import { print } from '../options.ts';

const POLL_MS = 200;
/** Short, so that a frozen node is soon passed over. */
const TIMEOUT_MS = 2000;
/** The most that one `blockchain` call gives. */
const PAGE = 20;
/** After this long without a layer, the next node is asked: this one may be the only one stuck. */
const PATIENCE_MS = 3000;

const syncOf = async (url: string): Promise<StatusReply['sync_info']> =>
  (await callRpc<StatusReply>(url, 'status', {}, TIMEOUT_MS)).sync_info;

/** Resolves to the node's height once it takes txs. */
export async function whenOpen(url: string): Promise<number> {
  for (;;) {
    const sync = await syncOf(url).catch(() => undefined);
    if (sync && !sync.catching_up) return Number(sync.latest_block_height);
    await sleep(POLL_MS);
  }
}

async function layersAfter(url: string, height: number): Promise<BlockMeta[]> {
  const maxHeight = Math.min(Number((await syncOf(url)).latest_block_height), height + PAGE);
  if (maxHeight <= height) return [];
  const range = { minHeight: height + 1, maxHeight };
  const reply = await callRpc<{ block_metas: BlockMeta[] }>(url, 'blockchain', range, TIMEOUT_MS);
  return reply.block_metas.toReversed();
}

function describe({ header, block_id, num_txs }: BlockMeta, names: ReadonlyMap<string, string>): string {
  const proposer = names.get(header.proposer_address.toLowerCase());
  return [
    `layer ${header.height.padEnd(6)}`,
    `${header.time.slice(11, 19)} UTC`,
    `${num_txs.padStart(5)} ${num_txs === '1' ? 'tx ' : 'txs'}`,
    `block ${block_id.hash.slice(0, 12)}`,
    proposer === undefined ? 'no proposals' : `first proposer ${proposer}`,
  ].join('  ');
}

async function describeEpoch(url: string, epoch: number): Promise<string> {
  const { value, source } = await callRpc<BeaconReply>(url, 'beacon', { epoch }, TIMEOUT_MS);
  return `epoch ${String(epoch).padEnd(6)}  beacon ${value}  ${source}`;
}

/** Prints a line for each layer above `height` and for each of their epochs, for as long as the process lives. */
export async function printLayers(urls: readonly string[], genesis: Genesis, height: number): Promise<never> {
  const names = new Map(genesis.validators.map(({ key, name }) => [addressOf('consensus', key), name]));
  let epoch = -1;

  async function printNew(url: string): Promise<number> {
    const layers = await layersAfter(url, height);
    for (const layer of layers) {
      const its = epochOf(genesis.params, height + 1);
      if (its !== epoch) print(await describeEpoch(url, its));
      print(describe(layer, names));
      [epoch, height] = [its, height + 1];
    }
    return layers.length;
  }

  for (let node = 0, heardMs = performance.now(); ; await sleep(POLL_MS)) {
    const printed = await printNew(urls[node] ?? '').catch(() => undefined);
    if (printed) {
      heardMs = performance.now();
    } else if (printed === undefined || performance.now() - heardMs > PATIENCE_MS) {
      node = (node + 1) % urls.length;
    }
  }
}
