import {
  addressOf,
  type Cli,
  type CommandOptions,
  type EncodedMessage,
  encodeAddress,
  findInAnyCase,
  type Hex,
  publicKeyOf,
  sign,
  wellFormed,
} from '../../api.ts';
import { fetchMarket, fetchMarkets } from '../client/queries.ts';
import { controlMarketMessage, drawInsuranceMessage, fundInsuranceMessage } from '../rules/controls.ts';
import { parseExact, priceScale } from '../rules/decimal.ts';
import { type MarketParams, type MarketStatus, paramsProblem, USUAL_PARAMS } from '../rules/market.ts';
import { setMarketMessage } from '../rules/set-market.ts';
import { createSubAccountMessage } from '../rules/subaccount-messages.ts';

export async function createSubAccount(
  cli: Cli,
  market: string,
  options: CommandOptions & { key: string },
): Promise<void> {
  const privateKey = await cli.unlockKey(options.key, ['subaccount'], options);
  const publicKey = publicKeyOf(privateKey);
  const { id: marketId, ticker } = (await fetchMarket(options.node, market)).params;
  const prove = (message: Uint8Array): Uint8Array => sign(privateKey, message);
  await cli.submit(
    (owner, chainId) => createSubAccountMessage(chainId, { owner, marketId, publicKey }, prove),
    options,
  );
  const address = encodeAddress('subaccount', addressOf('subaccount', publicKey));
  cli.report(options, undefined, [`SubAccount ${address} can trade ${ticker} once you allocate to it`]);
}

type MarketOptions = Partial<typeof USUAL_PARAMS> & { lotSize?: string; price?: string };

function lotExponentOf(lotSize: string): number {
  const [, zeros, tens] = /^(?:0?\.(0*)1|1(0*))$/.exec(lotSize) ?? [];
  wellFormed(zeros !== undefined || tens !== undefined, '--lot-size must be a power of ten, such as 0.001');
  return tens?.length ?? -1 - (zeros?.length ?? 0);
}

/** What is not given stays as it is or, in a new market, takes its usual value. Throws Malformed. */
function setMarketMsg(
  ticker: string,
  options: MarketOptions,
  markets: readonly MarketParams[],
): EncodedMessage {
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
  return setMarketMessage(params, price ? parseExact(price, priceScale(params), 'price') : 1n);
}

export async function setMarket(
  cli: Cli,
  ticker: string,
  options: CommandOptions & MarketOptions,
): Promise<void> {
  const markets = (await fetchMarkets(options.node)).map(({ params }) => params);
  const message = setMarketMsg(ticker, options, markets);
  await cli.submitPrivileged(message, options);
}

const idOf = async (market: string, { node }: CommandOptions): Promise<number> =>
  (await fetchMarket(node, market)).params.id;

export async function controlMarket(
  cli: Cli,
  market: string,
  status: MarketStatus,
  options: CommandOptions & { openInterestBase?: bigint },
): Promise<void> {
  const [marketId, { openInterestBase = 0n }] = [await idOf(market, options), options];
  await cli.submitPrivileged(controlMarketMessage({ marketId, status, openInterestBase }), options);
}

export async function fundInsurance(
  cli: Cli,
  market: string,
  amount: bigint,
  options: CommandOptions,
): Promise<void> {
  const marketId = await idOf(market, options);
  await cli.submit((account) => fundInsuranceMessage({ account, marketId, amount }), options);
}

export async function drawInsurance(
  cli: Cli,
  market: string,
  payment: { account: Hex; amount: bigint },
  options: CommandOptions,
): Promise<void> {
  await cli.submitPrivileged(
    drawInsuranceMessage({ ...payment, marketId: await idOf(market, options) }),
    options,
  );
}
