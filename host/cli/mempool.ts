import type { Command } from 'commander';
import type { Hex } from '../../src/bytes.ts';
import { argument, type HomeOptions, homeOption, type JsonOptions, jsonOption, report } from './options.ts';
import { parseHash } from './values.ts';

async function remove(id: Hex | undefined, options: HomeOptions & JsonOptions): Promise<void> {
  const { callAdmin } = await import('../client/admin.ts');
  const hash = id && Buffer.from(id, 'hex').toString('base64');
  const reply = await callAdmin<{ removed: string }>(options.home, id ? 'remove_tx' : 'flush_mempool', {
    hash,
  });
  if (id && reply.removed === '0')
    throw new Error('the mempool has no such tx: "leveret query tx" shows what became of it');
  report(options, reply, [
    `Removed ${reply.removed} ${reply.removed === '1' ? 'tx' : 'txs'} from this node's mempool. Other nodes keep their copies.`,
  ]);
}

export function addMempool(program: Command): void {
  const mempool = program.command('mempool').description("remove txs from a running node's mempool");
  const add = (name: string, description: string): Command =>
    mempool.command(name).description(description).addOption(homeOption()).addOption(jsonOption());
  add('remove', 'remove one tx').argument('<hash>', 'in hex', argument(parseHash)).action(remove);
  add('flush', 'remove every tx').action((options) => remove(undefined, options));
}
