import { authorityMessage, setValidatorMessage } from '../../modules/standard.ts';
import type { Hex } from '../../src/bytes.ts';
import { addressOf } from '../../src/crypto/address.ts';
import type { Validator } from '../../src/state/validators.ts';
import type { ConsensusReply, SeatReply, StatusReply } from '../client/replies.ts';
import { callRpc } from '../client/rpc.ts';
import { warn } from '../files/warn.ts';
import { quorumRisk, type Seat } from '../telemetry/outlook.ts';
import { print } from './options.ts';
import { confirm } from './secrets.ts';
import { type SubmitOptions, submit } from './submit.ts';

const seatOf = ({ address, name, weight }: SeatReply): Seat => ({
  key: address,
  name,
  weight: BigInt(weight),
});

/** Only the new set can undo a change, so one that leaves no quorum is for good. */
async function checkQuorum(change: Seat, { node, yes }: SubmitOptions & { yes?: boolean }): Promise<void> {
  const [state, status] = await Promise.all([
    callRpc<ConsensusReply>(node, 'consensus_state'),
    callRpc<StatusReply>(node, 'status'),
  ]);
  const { mode = 'supermajority', validators, pending = [], next_change_layer: layer } = state;
  const heardKeys = new Set(
    validators.filter((seat) => seat.heard_lately ?? seat.heard).map(({ address }) => address),
  );
  // A follower signs nothing, so only the node that answers is known to be running.
  if (!status.sync_info.catching_up) heardKeys.add(status.validator_info.address);
  const risk = quorumRisk(mode, validators.map(seatOf), [...pending.map(seatOf), change], heardKeys);
  if (!risk) return;
  const when = layer ? `at layer ${layer}` : 'in two epochs';
  warn(`${risk}. The chain stops ${when} unless they are running and synced, and no tx can then undo it`);
  if (!yes && !(await confirm('Send it anyway?'))) throw new Error('cancelled: nothing was sent');
}

export async function setValidator(
  name: string,
  key: Hex,
  operator: Hex,
  options: SubmitOptions & { weight: bigint; yes?: boolean },
): Promise<void> {
  const validator: Validator = { name, key, operator, weight: options.weight };
  const address = addressOf('consensus', key).toUpperCase();
  await checkQuorum({ ...validator, key: address }, options);
  const message = setValidatorMessage(validator);
  await submit((authority) => authorityMessage(authority, [message]), options);
  if (options.json || !options.wait) return;
  const { pending = [] } = await callRpc<ConsensusReply>(options.node, 'consensus_state');
  const change = pending.findLast((each) => each.address === address);
  if (change) print(`${name} has weight ${change.weight} from layer ${change.first_layer}`);
}
