import { messageOf } from '../../src/errors.ts';
import type { Telemetry } from '../../src/ports.ts';
import { RpcError } from './errors.ts';
import type { Method } from './method.ts';

/** Counts a method's calls, and logs the errors that are the node's fault and not the caller's. */
export function counted(name: string, run: Method, telemetry: Telemetry): Method {
  const count = (outcome: string): void => telemetry.count('rpc_calls_total', { method: name, outcome });
  const answered = (result: object): object => {
    count('answered');
    return result;
  };
  const failed = (error: unknown): never => {
    count(error instanceof RpcError ? 'refused' : 'failed');
    if (!(error instanceof RpcError))
      telemetry.log('error', 'an RPC method failed', { method: name, reason: messageOf(error) });
    throw error;
  };
  return (params, id) => {
    try {
      const result = run(params, id);
      return result instanceof Promise ? result.then(answered, failed) : answered(result);
    } catch (error) {
      return failed(error);
    }
  };
}
