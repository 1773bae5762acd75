// Protocol 2's messages about a market's status and its insurance fund.
import {
  type Context,
  DENOM,
  type EncodedMessage,
  encode,
  encodeAddress,
  type Hex,
  invalid,
  type MessageType,
  type PrivilegedType,
  validAddress,
} from '../../api.ts';
import {
  MsgControlMarketSchema,
  MsgDrawInsuranceSchema,
  type MarketStatus as WireStatus,
} from '../proto/gen/markets_pb.ts';
import { MsgFundInsuranceSchema } from '../proto/gen/subaccounts_pb.ts';
import { demand } from './failures.ts';
import { positive } from './fields.ts';
import { Ledger } from './ledger.ts';
import { insuranceCover } from './margin.ts';
import { MARKET_STATUSES, type Market, type MarketStatus } from './market.ts';
import { max } from './math.ts';

/** Each rewrites the row of all markets. */
const COMMON = { minProtocol: 2, weight: (): number => 12_000 };

interface Control {
  marketId: number;
  status: MarketStatus;
  /** With 0 it stays as it is. */
  openInterestBase: bigint;
}

/** `account` is the sender of coins to the fund, or the recipient of coins from it. */
interface Payment {
  account: Hex;
  marketId: number;
  amount: bigint;
}

function change(context: Context, id: number, work: (ledger: Ledger, market: Market) => void): void {
  const ledger = new Ledger(context.state);
  const market = ledger.findMarket(id);
  demand(market, 'UnknownMarket', `there is no market ${id}`);
  work(ledger, market);
  ledger.save(context.state);
}

export const controlMarket: PrivilegedType<Control & { type: 'controlMarket' }> = {
  ...COMMON,
  type: 'controlMarket',
  typeUrl: '/leveret.admin.v1.MsgControlMarket',
  schema: MsgControlMarketSchema,
  read(fields) {
    const [marketId, status, openInterestBase] = [fields.uint32(1), fields.uint32(2), fields.uint64(3)];
    return () => ({
      type: 'controlMarket',
      marketId,
      status: MARKET_STATUSES[status] ?? invalid('status must be ACTIVE, REDUCE_ONLY or PAUSED'),
      openInterestBase,
    });
  },
  execute: (context, { marketId, status, openInterestBase }) =>
    change(context, marketId, (ledger, market) => {
      ledger.amend(marketId, { status, openInterestBase: openInterestBase || market.openInterestBase });
      context.emit('control_market', { market_id: String(marketId), status });
    }),
};

export const fundInsurance: MessageType<Payment & { type: 'fundInsurance' }> = {
  ...COMMON,
  type: 'fundInsurance',
  typeUrl: '/leveret.subaccounts.v1.MsgFundInsurance',
  schema: MsgFundInsuranceSchema,
  read(fields) {
    const [sender, marketId, amount] = [fields.string(1), fields.uint32(2), fields.uint64(3)];
    return () => {
      const account = validAddress('account', sender, 'sender');
      const msg = { type: 'fundInsurance', account, marketId, amount: positive(amount, 'amount') } as const;
      return { msg, signer: account, signerField: 'sender', spend: amount };
    };
  },
  execute: (context, { account, marketId, amount }) =>
    change(context, marketId, (ledger) => {
      context.bank.debit(account, amount);
      ledger.balance += amount;
      ledger.insure(marketId, amount);
      context.emit('fund_insurance', { market_id: String(marketId), amount: `${amount}${DENOM}` });
    }),
};

export const drawInsurance: PrivilegedType<Payment & { type: 'drawInsurance' }> = {
  ...COMMON,
  type: 'drawInsurance',
  typeUrl: '/leveret.admin.v1.MsgDrawInsurance',
  schema: MsgDrawInsuranceSchema,
  read(fields) {
    const [marketId, recipient, amount] = [fields.uint32(1), fields.string(2), fields.uint64(3)];
    return () => ({
      type: 'drawInsurance',
      marketId,
      account: validAddress('account', recipient, 'recipient'),
      amount: positive(amount, 'amount'),
    });
  },
  execute: (context, { account, marketId, amount }) =>
    change(context, marketId, (ledger, market) => {
      demand(
        market.guardedLayers === 0,
        'PriceInDoubt',
        'the oracle price is in doubt: retry in a few layers',
      );
      const cover = insuranceCover(market);
      const free = max(0n, market.insurance - cover);
      demand(amount <= free, 'BelowCover', `only ${free}${DENOM} exceeds the cover of ${cover}${DENOM}`);
      context.bank.credit(account, amount);
      ledger.balance -= amount;
      ledger.insure(marketId, -amount);
      context.emit('draw_insurance', {
        market_id: String(marketId),
        recipient: encodeAddress('account', account),
        amount: `${amount}${DENOM}`,
      });
    }),
};

export const controlMarketMessage = ({ status, ...rest }: Control): EncodedMessage => ({
  typeUrl: controlMarket.typeUrl,
  value: encode(MsgControlMarketSchema, { ...rest, status: MARKET_STATUSES.indexOf(status) as WireStatus }),
});

export const fundInsuranceMessage = ({ account, ...rest }: Payment): EncodedMessage => ({
  typeUrl: fundInsurance.typeUrl,
  value: encode(MsgFundInsuranceSchema, { ...rest, sender: encodeAddress('account', account) }),
});

export const drawInsuranceMessage = ({ account, ...rest }: Payment): EncodedMessage => ({
  typeUrl: drawInsurance.typeUrl,
  value: encode(MsgDrawInsuranceSchema, { ...rest, recipient: encodeAddress('account', account) }),
});
