import { readFileSync } from 'node:fs';
import { z } from 'zod';
import { messageOf } from '../../src/errors.ts';
import { codeOf } from '../files/errors.ts';
import { ADMIN_HOST, adminFile } from '../rpc/admin-file.ts';
import { callRpc } from './rpc.ts';

const Access = z.object({ port: z.int().min(1).max(65_535), token: z.string() });

function readAccess(home: string): z.infer<typeof Access> {
  const path = adminFile(home);
  try {
    return Access.parse(JSON.parse(readFileSync(path, 'utf8')));
  } catch (error) {
    const code = codeOf(error);
    if (code === 'ENOENT')
      throw new Error(`no node is running in ${home}: start it, or name its home with --home`);
    if (code) throw new Error(`${messageOf(error)}: run this as the node's user`);
    throw new Error(`${path} is not as the node wrote it: restart the node`);
  }
}

/** Calls one of the operator's methods on the node that runs in a home. */
export async function callAdmin<T>(home: string, method: string, params: object = {}): Promise<T> {
  const { port, token } = readAccess(home);
  return callRpc(`http://${ADMIN_HOST}:${port}`, method, { ...params, token });
}
