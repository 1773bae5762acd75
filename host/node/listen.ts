import { once } from 'node:events';
import { createServer } from 'node:net';
import { type Endpoint, formatEndpoint } from '../../net/endpoint.ts';
import { messageOf } from '../../src/errors.ts';
import { codeOf } from '../files/errors.ts';

/** Tries the address first, so that every listener fails early and in the same words. */
export async function checkCanListen(endpoint: Endpoint, remedy: string): Promise<void> {
  const probe = createServer((socket) => socket.destroy());
  try {
    await once(probe.listen(endpoint), 'listening');
  } catch (error) {
    const address = formatEndpoint(endpoint);
    throw new Error(
      codeOf(error) === 'EADDRINUSE'
        ? `${address} is taken: stop the program that listens there, or ${remedy}`
        : `cannot listen on ${address} (${codeOf(error) ?? messageOf(error)}): ${remedy}`,
    );
  }
  await once(probe.close(), 'close');
}
