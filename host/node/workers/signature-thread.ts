// The entry point of a signature thread.
import { parentPort } from 'node:worker_threads';
import { verify } from '../../../src/crypto/secp256r1.ts';
import { type PackedChecks, unpackChecks } from './checks.ts';

parentPort?.on('message', (packed: PackedChecks) => {
  const verdicts = unpackChecks(packed).map(({ key, message, signature }) => verify(key, message, signature));
  parentPort?.postMessage(verdicts);
});
