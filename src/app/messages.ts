import type { BlockHeader } from '../chain/block.ts';
import { MSG_AUTHORITY_EXEC } from '../exchange/authority-messages.ts';
import { SUBACCOUNT_TYPE_URLS } from '../exchange/subaccount-messages.ts';
import type { Draft } from '../state/state.ts';
import type { Msg } from '../tx/tx.ts';
import { executeAsAuthority } from './authority.ts';
import { send } from './bank.ts';
import type { AppEvent, Rules } from './execution.ts';
import { announced, sendEvents } from './results.ts';
import { manageSubAccount } from './subaccounts.ts';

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
