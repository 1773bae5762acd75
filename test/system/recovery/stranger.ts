import { randomBytes } from 'node:crypto';
import { multiaddr } from '@multiformats/multiaddr';
import * as lp from 'it-length-prefixed';
import { onTestFinished } from 'vitest';
import { endpointsOf } from '../../../host/cli/devnet/files.ts';
import { toMultiaddr } from '../../../net/endpoint.ts';
import { pathOf } from '../../../net/requests.ts';
import { startStack } from '../../../net/stack.ts';
import type { Protocol } from '../../../src/ports.ts';
import type { Sandbox } from '../e2e/harness.ts';

/** A libp2p node without Leveret's rules, for node 0 of the sandbox. It ends with the test. */
export async function stranger(net: Sandbox) {
  const libp2p = await startStack(randomBytes(32), { host: '127.0.0.1', port: 0 }, {});
  onTestFinished(() => libp2p.stop());
  const address = multiaddr(toMultiaddr(endpointsOf(net.basePort, 0).p2p));
  return { libp2p, dial: () => libp2p.dial(address, { force: true }) };
}

/** Resolves to `answered` or `refused`. Without a request, it opens the stream and says nothing. */
export async function ask(connection, protocol: Protocol, request?: Uint8Array) {
  try {
    const stream = await connection.newStream(pathOf(protocol), { maxOutboundStreams: 1000 });
    if (request) stream.send(lp.encode.single(request));
    for await (const _ of lp.decode(stream)) {
      await stream.close();
      return 'answered';
    }
  } catch {
    // A refusal is a reset.
  }
  return 'refused';
}
