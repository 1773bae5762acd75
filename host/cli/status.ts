import type { Command } from 'commander';
import type { StatusReply } from '../client/replies.ts';
import { withNode } from './node-address.ts';
import { type ReportOptions, report } from './options.ts';
import { describeStanding } from './upgrade-lines.ts';

async function showStatus(options: ReportOptions): Promise<void> {
  const { callRpc } = await import('../client/rpc.ts');
  const [status, net] = await Promise.all([
    callRpc<StatusReply>(options.node, 'status'),
    callRpc<{ n_peers: string }>(options.node, 'net_info'),
  ]);
  const { node_info: node, sync_info: sync, validator_info: validator, health, upgrade } = status;
  report(options, status, [
    `chain        ${node.network}`,
    `node         ${node.moniker}`,
    ...(health ? [`health       ${[health.status, health.reason].filter(Boolean).join(': ')}`] : []),
    `p2p          ${node.listen_addr}`,
    `peers        ${net.n_peers}`,
    `validator    ${validator.voting_power === '0' ? 'no' : `weight ${validator.voting_power}`}`,
    `height       ${sync.latest_block_height}`,
    `block        ${sync.latest_block_hash}`,
    `time         ${sync.latest_block_time}`,
    `catching up  ${sync.catching_up ? 'yes' : 'no'}`,
    ...(status.trust ? [`trust        ${status.trust}`] : []),
    ...(upgrade ? [`protocol     ${upgrade.protocol}`] : []),
    ...(upgrade?.upgrades ?? [])
      .filter(({ status }) => status !== 'active')
      .map((standing) => `upgrade      ${standing.name}: ${describeStanding(standing)}`),
  ]);
}

export function addStatus(program: Command): void {
  withNode(program.command('status'))
    .description("show a node's chain, health, height and peers")
    .action(showStatus);
}
