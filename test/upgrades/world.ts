import { operatorOf, withOperators } from '../../host/sim/upgrade.ts';
import { PRESETS } from '../../src/chain/params.ts';
import { signalMemo, signalMessage } from '../../src/chain/signals.ts';
import { signTx } from '../../src/tx/build.ts';
import { startNetwork } from '../support/network.ts';

/** Signals of the first epoch take effect here. */
export const FIRST_LAYER = 9;

const beacon = Object.fromEntries(
  Object.entries(PRESETS.devnet.beacon).map(([key, value]) => [key, key.endsWith('Ms') ? 100 : value]),
);
export const PARAMS = { ...PRESETS.devnet, layersPerEpoch: 4, beacon: { ...beacon, roundsNumber: 1 } };

/** A network whose operators have all signalled the upgrade. */
export async function signalledNetwork(name, options = {}) {
  const net = await startNetwork({ params: PARAMS, amend: withOperators, ...options });
  const memo = signalMemo({ name, isWithdrawal: false });
  for (const { name, operator } of net.genesis.validators) {
    const request = { chainId: net.genesis.chainId, nonce: 0, messages: [signalMessage(operator)], memo };
    await net.submit(signTx({ ...operatorOf(name), ...request }));
  }
  return net;
}
