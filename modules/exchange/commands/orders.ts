import { type KeyOptions, type ReportOptions, report } from '../../../host/cli/options.ts';
import { unlockKey } from '../../../host/cli/secrets.ts';
import { UsageError } from '../../../host/files/errors.ts';
import type { Hex } from '../../../src/bytes.ts';
import { Malformed } from '../../../src/errors.ts';
import { ExchangeClient, type OrderRequest } from '../client/client.ts';

type TraderOptions = ReportOptions & KeyOptions & { key: string };

const connect = async (options: TraderOptions): Promise<ExchangeClient> =>
  ExchangeClient.connect(options.node, await unlockKey(options.key, ['subaccount'], options));

export async function placeOrder(
  side: OrderRequest['side'],
  options: TraderOptions & Omit<OrderRequest, 'side'>,
): Promise<void> {
  const client = await connect(options);
  const { size, price, tif, layers } = options;
  const placed = await client.placeOrder({ side, size, price, tif, layers }).catch((error: unknown) => {
    throw error instanceof Malformed ? new UsageError(error.message) : error;
  });
  report(options, placed, [
    `order ${placed.orderId} is admitted, and may fill until layer ${placed.goodTilLayer}`,
  ]);
}

export async function cancelOrder(id: Hex, options: TraderOptions): Promise<void> {
  const orderId = id.toUpperCase();
  await (await connect(options)).cancelOrder(orderId);
  report(options, { orderId }, [
    `the cancel of order ${orderId} is admitted; a fill under way may still land`,
  ]);
}
