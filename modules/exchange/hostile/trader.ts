import {
  addressOf,
  type EncodedMessage,
  type Hex,
  type SimAccount,
  type SimClient,
  type SimWorld,
} from '../../api.ts';
import type { OrderReceipt } from '../actors/orders.ts';
import type { SubAccount } from '../rules/margin.ts';
import {
  encodeCancel,
  encodeOrder,
  type OrderTerms,
  type Side,
  signCancel,
  signOrder,
} from '../rules/order.ts';
import { getSubAccount } from '../rules/rows.ts';
import { createSubAccountMessage, subAccountMessage } from '../rules/subaccount-messages.ts';
import type { ExchangeService } from '../service.ts';

export const sleep = ({ clock }: SimWorld, ms: number): Promise<void> =>
  new Promise((resolve) => clock.setTimeout(resolve, ms));

export const serviceOf = (node: SimClient): ExchangeService => node.service as ExchangeService;

/** A SubAccount of the simulator, which signs its own orders. */
export class Trader {
  readonly address: Hex;
  readonly #key: SimAccount;
  readonly #owner: SimAccount;
  readonly #marketId: number;
  #orders = 0;

  constructor(world: SimWorld, name: string, owner: SimAccount, marketId: number) {
    this.#key = world.key(name);
    this.#owner = owner;
    this.#marketId = marketId;
    this.address = addressOf('subaccount', this.#key.publicKey);
  }

  account({ state }: SimClient): SubAccount | undefined {
    return getSubAccount(state, this.address);
  }

  /** The messages by which its owner allocates to it, and creates it if need be. */
  funding(node: SimClient, amount: bigint): EncodedMessage[] {
    const [owner, { publicKey, sign }] = [this.#owner.address, this.#key];
    const allocate = subAccountMessage({ type: 'allocate', owner, subAccount: this.address, amount });
    if (this.account(node)) return [allocate];
    return [
      createSubAccountMessage(node.chainId, { owner, marketId: this.#marketId, publicKey }, sign),
      allocate,
    ];
  }

  place(
    node: SimClient,
    side: Side,
    size: bigint,
    price: bigint,
    { tif = 'gtl', layers = 5 }: Partial<Pick<OrderTerms, 'tif'> & { layers: number }> = {},
  ): Promise<OrderReceipt> {
    const goodTilLayer = node.head().layer + layers;
    const terms = {
      subAccount: this.address,
      side,
      size,
      price,
      tif,
      goodTilLayer,
      clientId: this.#orders++,
    };
    const value = encodeOrder(signOrder(node.chainId, terms, this.#key.sign));
    return serviceOf(node).submit({ case: 'place', value });
  }

  cancel(node: SimClient, orderId: Hex): void {
    const terms = { subAccount: this.address, orderId, goodTilLayer: node.head().layer + 10 };
    const value = encodeCancel(signCancel(node.chainId, terms, this.#key.sign));
    void serviceOf(node).submit({ case: 'cancel', value });
  }
}

/** Sends the tx that creates those of an owner's traders that do not exist. Gives whether all of them do. */
export function enrol(
  node: SimClient,
  owner: SimAccount,
  traders: readonly Trader[],
  amount: bigint,
): boolean {
  const missing = traders.filter((trader) => !trader.account(node));
  if (missing.length > 0)
    node.send(
      owner,
      missing.flatMap((trader) => trader.funding(node, amount)),
    );
  return missing.length === 0;
}
