import type { Cli, CommandOptions, Hex } from '../../api.ts';
import { ExchangeClient, type OrderRequest } from '../client/client.ts';

type TraderOptions = CommandOptions & { key: string };

const connect = async (cli: Cli, options: TraderOptions): Promise<ExchangeClient> =>
  ExchangeClient.connect(options.node, await cli.unlockKey(options.key, ['subaccount'], options));

export async function placeOrder(
  cli: Cli,
  side: OrderRequest['side'],
  options: TraderOptions & Omit<OrderRequest, 'side'>,
): Promise<void> {
  const client = await connect(cli, options);
  const { size, price, tif, layers } = options;
  const placed = await client.placeOrder({ side, size, price, tif, layers });
  cli.report(options, placed, [
    `order ${placed.orderId} is admitted, and may fill until layer ${placed.goodTilLayer}`,
  ]);
}

export async function cancelOrder(cli: Cli, id: Hex, options: TraderOptions): Promise<void> {
  const orderId = id.toUpperCase();
  await (await connect(cli, options)).cancelOrder(orderId);
  cli.report(options, { orderId }, [
    `the cancel of order ${orderId} is admitted; a fill under way may still land`,
  ]);
}
