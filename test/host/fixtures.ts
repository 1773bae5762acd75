import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { type Genesis, PROTOCOL_VERSION } from '../../src/chain/genesis.ts';
import { PRESETS } from '../../src/chain/params.ts';
import { createSigner } from '../../src/crypto/ports.ts';
import { testAccount } from '../support/keys.ts';
import { app } from '../support/standard.ts';

/** Removed when the test ends. */
export function scratchDir() {
  const dir = mkdtempSync(join(tmpdir(), 'leveret-'));
  onTestFinished(() => rmSync(dir, { recursive: true, force: true }));
  return dir;
}

export const alice = testAccount('alice');

export const sampleGenesis: Genesis = {
  app,
  protocolVersion: PROTOCOL_VERSION,
  chainId: 'sample-1',
  modules: {},
  timeMs: Date.parse('2030-01-31T12:00:00Z'),
  params: PRESETS.devnet,
  validators: ['Zoë', 'Yusuf'].map((name, i) => ({
    name,
    key: createSigner(Buffer.alloc(32, i)).publicKey,
    operator: testAccount(name).address,
    weight: 2n ** 63n + BigInt(i),
  })),
  balances: [{ address: alice.address, amount: 10n ** 18n + 1n }],
};
