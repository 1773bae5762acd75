import { print } from '../../../host/cli/options.ts';
import { unlockKey } from '../../../host/cli/secrets.ts';
import { type SubmitOptions, submit } from '../../../host/cli/submit.ts';
import { UsageError } from '../../../host/files/errors.ts';
import { findInAnyCase } from '../../../src/any-case.ts';
import type { Hex } from '../../../src/bytes.ts';
import { addressOf, encodeAddress } from '../../../src/crypto/address.ts';
import { publicKeyOf, sign } from '../../../src/crypto/secp256r1.ts';
import { attempt, Malformed, wellFormed } from '../../../src/errors.ts';
import { authorityMessage, type InternalMsg, internalMessage } from '../../authority/messages.ts';
import { fetchMarket, fetchMarkets } from '../client/queries.ts';
import { parseExact, priceScale } from '../rules/decimal.ts';
import { type MarketParams, paramsProblem, USUAL_PARAMS } from '../rules/market.ts';
import { createSubAccountMessage, subAccountMessage } from '../rules/subaccount-messages.ts';

export async function createSubAccount(
  market: string,
  options: SubmitOptions & { key: string },
): Promise<void> {
  const privateKey = await unlockKey(options.key, ['subaccount'], options);
  const publicKey = publicKeyOf(privateKey);
  const { id: marketId, ticker } = (await fetchMarket(options.node, market)).params;
  const prove = (message: Uint8Array): Uint8Array => sign(privateKey, message);
  await submit(
    (owner, chainId) => createSubAccountMessage(chainId, { owner, marketId, publicKey }, prove),
    options,
  );
  const address = encodeAddress('subaccount', addressOf('subaccount', publicKey));
  if (!options.json) print(`SubAccount ${address} can trade ${ticker} once you allocate to it`);
}

const moving =
  (type: 'allocate' | 'deallocate') =>
  (subAccount: Hex, amount: bigint, options: SubmitOptions): Promise<void> =>
    submit((owner) => subAccountMessage({ type, owner, subAccount, amount }), options);

export const allocate = moving('allocate');
export const deallocate = moving('deallocate');

export const revoke = (subAccount: Hex, options: SubmitOptions): Promise<void> =>
  submit((owner) => subAccountMessage({ type: 'revokeSubAccount', owner, subAccount }), options);

type MarketOptions = Partial<typeof USUAL_PARAMS> & { lotSize?: string; price?: string };

function lotExponentOf(lotSize: string): number {
  const [, zeros, tens] = /^(?:0?\.(0*)1|1(0*))$/.exec(lotSize) ?? [];
  wellFormed(zeros !== undefined || tens !== undefined, '--lot-size must be a power of ten, such as 0.001');
  return tens?.length ?? -1 - (zeros?.length ?? 0);
}

/** What is not given stays as it is or, in a new market, takes its usual value. Throws Malformed. */
function setMarketMsg(ticker: string, options: MarketOptions, markets: readonly MarketParams[]): InternalMsg {
  const { lotSize, price } = options;
  const old = findInAnyCase(markets, ticker, (params) => params.ticker);
  if (old) wellFormed(!lotSize && !price, `${ticker} exists, so --lot-size and --price cannot be set`);
  else wellFormed(lotSize && price, `${ticker} is a new market: give its --lot-size and --price`);
  let id = 0;
  while (markets.some((params) => params.id === id)) id++;
  const given = Object.entries(options).filter(([key]) => key in USUAL_PARAMS);
  const params: MarketParams = {
    ...(old ?? { ...USUAL_PARAMS, id, ticker, lotExponent: lotExponentOf(lotSize ?? '') }),
    ...Object.fromEntries(given),
  };
  const problem = paramsProblem(params);
  wellFormed(!problem, `the market's ${problem}`);
  // The chain ignores the price of a market that exists.
  return {
    type: 'setMarket',
    params,
    initialPrice: price ? parseExact(price, priceScale(params), 'price') : 1n,
  };
}

export async function setMarket(ticker: string, options: SubmitOptions & MarketOptions): Promise<void> {
  const markets = (await fetchMarkets(options.node)).map(({ params }) => params);
  const msg = attempt(() => setMarketMsg(ticker, options, markets));
  if (msg instanceof Malformed) throw new UsageError(msg.message);
  await submit((authority) => authorityMessage(authority, [internalMessage(msg)]), options);
}
