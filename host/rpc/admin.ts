// The operator's methods. They have a loopback port of their own, and need a token that only the home holds.
import { randomBytes, timingSafeEqual } from 'node:crypto';
import { rmSync, writeFileSync } from 'node:fs';
import type { NodeHandle } from '../../actors/node/handle.ts';
import { sha256, utf8 } from '../../src/bytes.ts';
import { attempt, Malformed, messageOf } from '../../src/errors.ts';
import { archiveStart } from '../../src/join/archive.ts';
import { answerChunkRequest } from '../../src/join/offers.ts';
import type { Removal } from '../../src/mempool/pool.ts';
import type { Telemetry } from '../../src/ports.ts';
import { ADMIN_HOST, adminFile } from './admin-file.ts';
import { rpcError } from './errors.ts';
import { listen, type RpcServer } from './listener.ts';
import { type Methods, method, PARAMS } from './method.ts';
import { base64 } from './views.ts';

function adminMethods({ mempool, chain }: NodeHandle, token: string, telemetry: Telemetry): Methods {
  function check(given: string): void {
    if (!timingSafeEqual(sha256(utf8(given)), sha256(utf8(token))))
      throw rpcError('params', "token: it is not this node's");
  }
  function read<T>(given: string, work: () => T): T {
    check(given);
    const result = attempt(work);
    if (result instanceof Malformed) throw rpcError('other', result.message);
    return result;
  }
  const remove = async (given: string, which: Removal): Promise<object> => {
    check(given);
    const removed = await mempool.remove(which);
    telemetry.log('info', 'the operator removed txs from the mempool', { removed });
    return { removed: String(removed) };
  };
  return {
    remove_tx: method({ token: PARAMS.text, hash: PARAMS.hash }, (p) => remove(p.token, { ids: [p.hash] })),
    flush_mempool: method({ token: PARAMS.text }, (p) => remove(p.token, 'all')),
    snapshot_start: method({ token: PARAMS.text }, (p) => {
      const { manifest, layer } = read(p.token, () => archiveStart(chain));
      return { manifest: base64(manifest), layer: base64(layer) };
    }),
    snapshot_chunk: method({ token: PARAMS.text, request: PARAMS.base64 }, (p) => ({
      chunk: base64(read(p.token, () => answerChunkRequest(chain, p.request))),
    })),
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
    telemetry.log('warn', '"leveret mempool" and "snapshot export" cannot reach this node', {
      reason: messageOf(error),
    });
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
