import { addressOf, type Context, DENOM, encodeAddress, fromHex, type Hex } from '../../api.ts';
import { demand } from './failures.ts';
import { Ledger } from './ledger.ts';
import { equity, hasInitialMargin, initialMargin, type SubAccount } from './margin.ts';
import { max } from './math.ts';
import { proofPreimage, type Registration, type SubAccountMsg } from './subaccount-messages.ts';

const EVENT_TYPES: Record<SubAccountMsg['type'], string> = {
  createSubAccount: 'create_subaccount',
  allocate: 'allocate',
  deallocate: 'deallocate',
  revokeSubAccount: 'revoke_subaccount',
};

function created(context: Context, ledger: Ledger, msg: Registration & { proof: Hex }): SubAccount {
  const { owner, marketId, publicKey } = msg;
  const address = addressOf('subaccount', publicKey);
  demand(ledger.findMarket(marketId), 'UnknownMarket', `there is no market ${marketId}`);
  demand(!ledger.subAccount(address), 'KeyTaken', 'the key already has a SubAccount: use a new one');
  const isProven = context.verify(publicKey, proofPreimage(context.chainId, msg), fromHex(msg.proof));
  demand(isProven, 'BadProof', "the proof is not the key's signature of this message");
  return { address, owner, publicKey, marketId, quote: 0n, size: 0n, isRevoked: false };
}

function changed({ bank }: Context, ledger: Ledger, msg: Exclude<SubAccountMsg, Registration>): SubAccount {
  const account = ledger.subAccount(msg.subAccount);
  demand(account, 'UnknownSubAccount', 'there is no such SubAccount');
  demand(account.owner === msg.owner, 'Unauthorized', 'the SubAccount has another owner');
  demand(msg.type === 'deallocate' || !account.isRevoked, 'Revoked', 'the SubAccount is revoked');
  if (msg.type === 'revokeSubAccount') return { ...account, isRevoked: true };
  if (msg.type === 'allocate') {
    bank.debit(msg.owner, msg.amount);
    ledger.balance += msg.amount;
    return { ...account, quote: account.quote + msg.amount };
  }
  const market = ledger.market(account.marketId);
  // A pause frees the collateral of flat SubAccounts in a market whose feeds are gone for good.
  const isSafe = market.guardedLayers === 0 || (market.status === 'paused' && account.size === 0n);
  demand(isSafe, 'PriceInDoubt', 'the oracle price is in doubt, so withdrawals wait: retry in a few layers');
  const after = { ...account, quote: account.quote - msg.amount };
  const free = max(0n, equity(account, market.price) - initialMargin(account, market));
  demand(hasInitialMargin(after, market), 'BelowMargin', `only ${free}${DENOM} is free of initial margin`);
  bank.credit(msg.owner, msg.amount);
  ledger.balance -= msg.amount;
  return after;
}

export function manageSubAccount(context: Context, msg: SubAccountMsg): void {
  const ledger = new Ledger(context.state);
  const account =
    msg.type === 'createSubAccount' ? created(context, ledger, msg) : changed(context, ledger, msg);
  ledger.put(account);
  ledger.save(context.state);
  context.emit(EVENT_TYPES[msg.type], {
    subaccount: encodeAddress('subaccount', account.address),
    market_id: String(account.marketId),
    ...('amount' in msg && { amount: `${msg.amount}${DENOM}` }),
  });
}
