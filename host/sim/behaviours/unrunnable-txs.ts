import { sha256Hex } from '../../../src/bytes.ts';
import { invariant } from '../../../src/errors.ts';
import { encodeBundle } from '../../../src/proposal/wire.ts';
import { sendMessage, signTx } from '../../../src/tx/build.ts';
import type { Cluster } from '../cluster.ts';
import type { Rng } from '../rng.ts';
import type { SimNode } from '../sim-node.ts';
import { nameInventions } from './own-proposals.ts';

/** Proposes and serves a well-signed tx that cannot run, for a reason drawn in each layer. */
export function nameUnrunnableTxs(node: SimNode, cluster: Cluster, rng: Rng): void {
  const [sender] = cluster.accounts;
  invariant(sender, 'a scenario has a funded account');
  const base = {
    ...sender,
    chainId: cluster.genesis.chainId,
    messages: [sendMessage(sender.address, sender.address, 1n)],
  };
  const invent = (layer: number): Uint8Array => {
    const { nonce = 0n, balance = 0n } = node.handle?.chain.account(sender.address) ?? {};
    const flaws = [
      { nonce: nonce + 1n },
      { nonce, fee: balance + 1n },
      ...(nonce > 0n ? [{ nonce: nonce - 1n }] : []),
      ...(layer > 1 ? [{ nonce, timeoutHeight: layer - 1 }] : []),
    ];
    return signTx({ ...base, memo: `layer ${layer}`, ...rng.pick(flaws) });
  };
  nameInventions(
    node,
    cluster,
    (layer) => new Map([invent(layer)].map((raw) => [sha256Hex(raw), raw])),
    (bodies) => encodeBundle({ proposals: [], bodies }),
  );
}
