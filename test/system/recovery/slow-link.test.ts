import { expect, test } from 'vitest';
import { syncOverSlowLink } from '../../node/slow-link.ts';

test('1 Mbit/s syncs a layer of 16 MiB', async () => {
  const { tookMs, leastMs } = await syncOverSlowLink({
    layerBytes: 16 << 20,
    senders: 128,
    bytesPerMs: 125,
  });
  console.log(
    `${Math.round(tookMs / 1000)} s of virtual time, where the bytes alone take ${Math.round(leastMs / 1000)}`,
  );
  expect(tookMs).toBeLessThan(2 * leastMs);
});
