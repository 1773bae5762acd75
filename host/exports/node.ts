// The entry point `leveret/node`.
import '../../net/polyfill.ts';
import { formatEndpoint } from '../../net/endpoint.ts';
import { checkOptions } from '../files/spelling.ts';
import { loadApplication } from '../node/application.ts';
import { readHome } from '../node/home/home.ts';
import { runNode } from '../node/run.ts';

export interface StartOptions {
  /** A folder that `leveret init` made, with its genesis.json. */
  home: string;
  /** The file whose default export is the application. The executor's thread loads it too. */
  app?: string;
  /** It opens an encrypted consensus key. */
  passphrase?: string;
}

export interface RunningNode {
  /** The URL of its RPC. */
  rpc: string;
  /** It resolves once the node has stopped, and rejects with the cause if it halts. */
  done: Promise<void>;
  stop(): Promise<void>;
}

/** Starts a node in this process, and resolves once it serves RPC. */
export async function startNode(options: StartOptions): Promise<RunningNode> {
  checkOptions(options, ['home', 'app', 'passphrase']);
  const home = readHome(options.home, await loadApplication(options.app), {}, options.passphrase);
  const [stopRequest, ready] = [Promise.withResolvers<void>(), Promise.withResolvers<unknown>()];
  const done = runNode(options.home, stopRequest.promise, { home, inspect: false, onReady: ready.resolve });
  await Promise.race([ready.promise, done]);
  return {
    rpc: `http://${formatEndpoint(home.config.rpc.listen)}`,
    done,
    stop() {
      stopRequest.resolve();
      return done;
    },
  };
}
