import type { Hex } from '../../src/bytes.ts';
import { signalMemo, signalMessage } from '../../src/chain/signals.ts';
import { encodeAddress } from '../../src/crypto/address.ts';
import type { EncodedMessage } from '../../src/tx/build.ts';
import type { StatusReply } from '../client/replies.ts';
import { callRpc } from '../client/rpc.ts';
import { UsageError } from '../files/errors.ts';
import type { UpgradeReply } from '../rpc/methods/upgrade.ts';
import { print } from './options.ts';
import { type SubmitOptions, submit } from './submit.ts';
import { describeStanding } from './upgrade-lines.ts';

/** The chain ignores a signal that does not count, so each mistake is caught here, before it costs a fee. */
function checkCounts({ upgrades, protocol }: UpgradeReply, name: string, isWithdrawal: boolean): void {
  const standing = upgrades.find((other) => other.name === name);
  if (standing && standing.status !== 'open')
    throw new UsageError(`${name} can no longer be signalled or withdrawn: ${describeStanding(standing)}`);
  if (standing && (isWithdrawal || (standing.known && !standing.needs))) return;
  if (standing?.needs) throw new UsageError(`${standing.needs} must be scheduled before ${name}`);
  const open = upgrades.filter(({ known, status }) => known && status === 'open').map((other) => other.name);
  throw new UsageError(
    `the node runs protocol ${protocol}, and knows no upgrade ${JSON.stringify(name)} that is still to come: ` +
      (open.length > 0 ? `it knows ${open.join(', ')}` : 'install a build that has it'),
  );
}

export async function signalUpgrade(
  given: string,
  options: SubmitOptions & { withdraw?: boolean },
): Promise<void> {
  const [name, isWithdrawal] = [given.trim().toLowerCase(), options.withdraw ?? false];
  if (options.memo !== undefined) throw new UsageError("a signal's memo names its upgrade: leave out --memo");
  const { upgrade } = await callRpc<StatusReply>(options.node, 'status');
  if (!upgrade)
    throw new UsageError('the node runs a release that knows no upgrades: replace its build first');
  const before = await callRpc<UpgradeReply>(options.node, 'upgrade');
  checkCounts(before, name, isWithdrawal);
  const messageFrom = (operator: Hex): EncodedMessage => {
    const address = encodeAddress('validator', operator);
    if (!before.operators.includes(address))
      throw new UsageError(`${address} is no validator's operator in this epoch or the next`);
    return signalMessage(operator);
  };
  await submit(messageFrom, { ...options, memo: signalMemo({ name, isWithdrawal }) });
  if (options.json || !options.wait) return;
  const after = await callRpc<UpgradeReply>(options.node, 'upgrade');
  const standing = after.upgrades.find((other) => other.name === name);
  if (standing) print(`${name}: ${describeStanding(standing)}`);
}
