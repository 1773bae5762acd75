import { MSG_AUTHORITY_EXEC } from '../../modules/authority/messages.ts';
import { executeAsAuthority } from '../../modules/authority/module.ts';
import { send } from '../../modules/bank/module.ts';
import { SUBACCOUNT_TYPE_URLS } from '../../modules/exchange/rules/subaccount-messages.ts';
import { manageSubAccount } from '../../modules/exchange/rules/subaccounts.ts';
import type { BlockHeader } from '../chain/block.ts';
import type { AppEvent, Rules } from '../execution/execution.ts';
import { announced, sendEvents } from '../execution/results.ts';
import type { Draft } from '../state/state.ts';
import type { Msg } from '../tx/tx.ts';

/** Throws MessageFailure. */
export function executeMessage(rules: Rules, state: Draft, block: BlockHeader, msg: Msg): AppEvent[] {
  switch (msg.type) {
    case 'send':
      send(state, msg);
      return sendEvents(msg);
    case 'authorityExec':
      return [announced(MSG_AUTHORITY_EXEC, msg.authority), ...executeAsAuthority(rules, state, block, msg)];
    default:
      return [announced(SUBACCOUNT_TYPE_URLS[msg.type], msg.owner), manageSubAccount(rules, state, msg)];
  }
}
