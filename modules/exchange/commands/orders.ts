import type { Cli, CommandOptions, Hex } from '../../api.ts';
import { ExchangeClient } from '../client/client.ts';
import type { OrderRequest } from '../client/request.ts';

type TraderOptions = CommandOptions & { key: string };

const connect = async (cli: Cli, options: TraderOptions): Promise<ExchangeClient> =>
  ExchangeClient.connect(options.node, await cli.unlockKey(options.key, ['subaccount'], options));

export async function placeOrder(
  cli: Cli,
  side: OrderRequest['side'],
  options: TraderOptions & Omit<OrderRequest, 'side'> & { expiresIn?: number },
): Promise<void> {
  const client = await connect(cli, options);
  const { size, price, tif, layers, reduceOnly, replaces, expiresIn: seconds, triggerPrice } = options;
  const placed = await client.placeOrder({
    side,
    size,
    price,
    tif,
    layers,
    reduceOnly,
    replaces,
    seconds,
    triggerPrice,
  });
  const end = placed.expiresAt ?? `layer ${placed.goodTilLayer}`;
  cli.report(options, placed, [`order ${placed.orderId} is admitted, and may fill until ${end}`]);
}

export async function cancelOrder(cli: Cli, id: Hex, options: TraderOptions): Promise<void> {
  const orderId = id.toUpperCase();
  await (await connect(cli, options)).cancelOrder(orderId);
  cli.report(options, { orderId }, [
    `the cancel of order ${orderId} is admitted; a fill under way may still land`,
  ]);
}

export async function cancelAll(cli: Cli, options: TraderOptions): Promise<void> {
  const client = await connect(cli, options);
  await client.cancelAll();
  cli.report(options, { subAccount: client.address }, [
    `the cancel of all orders of ${client.address} is admitted; a fill under way may still land`,
  ]);
}
