// The operator's methods. They have a loopback port of their own, and need a token that only the home holds.
import { randomBytes, timingSafeEqual } from 'node:crypto';
import { rmSync, writeFileSync } from 'node:fs';
import type { NodeHandle } from '../../actors/node/handle.ts';
import { sha256, utf8 } from '../../src/bytes.ts';
import { messageOf } from '../../src/errors.ts';
import type { Removal } from '../../src/mempool/pool.ts';
import type { Telemetry } from '../../src/ports.ts';
import { ADMIN_HOST, adminFile } from './admin-file.ts';
import { rpcError } from './errors.ts';
import { listen, type RpcServer } from './listener.ts';
import { type Methods, method, PARAMS } from './method.ts';

function adminMethods({ mempool }: NodeHandle, token: string, telemetry: Telemetry): Methods {
  const remove = async (given: string, which: Removal): Promise<object> => {
    if (!timingSafeEqual(sha256(utf8(given)), sha256(utf8(token))))
      throw rpcError('params', "token: it is not this node's");
    const removed = await mempool.remove(which);
    telemetry.log('info', 'the operator removed txs from the mempool', { removed });
    return { removed: String(removed) };
  };
  return {
    remove_tx: method({ token: PARAMS.text, hash: PARAMS.hash }, (p) => remove(p.token, { ids: [p.hash] })),
    flush_mempool: method({ token: PARAMS.text }, (p) => remove(p.token, 'all')),
  };
}

/** A node whose home is read-only still runs, without these methods. */
export async function startAdmin(
  home: string,
  node: NodeHandle,
  telemetry: Telemetry,
): Promise<Pick<RpcServer, 'close'>> {
  const token = randomBytes(32).toString('hex');
  const { port, close } = await listen({ host: ADMIN_HOST, port: 0, telemetry }, () => ({
    methods: adminMethods(node, token, telemetry),
  }));
  const path = adminFile(home);
  try {
    // A file that is already there could have a wider mode.
    rmSync(path, { force: true });
    writeFileSync(path, `${JSON.stringify({ port, token })}\n`, { mode: 0o600, flag: 'wx' });
  } catch (error) {
    telemetry.log('warn', '"leveret mempool" cannot reach this node', { reason: messageOf(error) });
    await close();
    return { close: async () => {} };
  }
  return {
    async close() {
      await close();
      rmSync(path, { force: true });
    },
  };
}
