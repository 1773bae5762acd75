import { PREFIXES } from '../../../src/crypto/address.ts';
import { DENOM } from '../../../src/tx/tx.ts';

const SPHX = { coinDenom: 'SPHX', coinMinimalDenom: DENOM, coinDecimals: 6 };

/** What Keplr's `experimentalSuggestChain` takes. One URL serves both RPC and REST. */
export const keplrChain = (chainId: string, url: string, minGasPrice: string): object => ({
  chainId,
  chainName: 'Leveret devnet',
  rpc: url,
  rest: url,
  bip44: { coinType: 118 },
  bech32Config: {
    bech32PrefixAccAddr: PREFIXES.account,
    bech32PrefixAccPub: `${PREFIXES.account}pub`,
    bech32PrefixValAddr: PREFIXES.validator,
    bech32PrefixValPub: `${PREFIXES.validator}pub`,
    bech32PrefixConsAddr: PREFIXES.consensus,
    bech32PrefixConsPub: `${PREFIXES.consensus}pub`,
  },
  currencies: [SPHX],
  feeCurrencies: [{ ...SPHX, gasPriceStep: stepsAbove(Number(minGasPrice)) }],
  stakeCurrency: SPHX,
});

/** Keplr may round a fee down, so even the lowest step lies above the node's least price. */
function stepsAbove(least: number): object {
  const low = Math.max(0.01, 2 * least);
  return { low, average: 2.5 * low, high: 4 * low };
}
