import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { executeBlock } from '../../src/execution/execute.ts';
import { genesisState } from '../../src/execution/genesis.ts';
import { getBeaconRecord } from '../../src/state/beacons.ts';
import { Draft } from '../../src/state/state.ts';
import { ALICE, BOB, FUNDS, openLedger, payment, proposer } from './ledger.ts';

test('fees go by eligibility count, and the remainder to the lowest VRF', async () => {
  const { add, balance } = await openLedger();
  const proposers = [proposer(3, 1), proposer(1, 4), proposer(2, 2)];
  await add({ proposers, txs: [payment(0, 60n, 1n), payment(1, 43n, 1n)] });
  // 103 in sevenths is 14, 58 and 29, which leaves 2.
  expect(proposers.map(({ operator }) => balance(operator))).toEqual([16n, 58n, 29n]);
});

test('whatever the fee and the counts, all of it is paid out, and only the first gets more than its share', async () => {
  const counts = fc.array(fc.integer({ min: 1, max: 8 }), { minLength: 1, maxLength: 9 });
  const property = fc.asyncProperty(fc.bigInt(0n, FUNDS - 1n), counts, async (fee, eligibilities) => {
    const { add, balance } = await openLedger();
    const proposers = eligibilities.map((count, i) => proposer(i + 1, count));
    await add({ proposers, txs: [payment(0, fee, 1n)] });
    const total = BigInt(eligibilities.reduce((a, b) => a + b));
    const paid = proposers.map(({ operator }) => balance(operator) ?? 0n);
    const shares = eligibilities.map((count) => (fee * BigInt(count)) / total);
    expect(paid.reduce((a, b) => a + b)).toBe(fee);
    expect(paid.slice(1)).toEqual(shares.slice(1));
  });
  await fc.assert(property, { seed: 3, numRuns: 50 });
});

test('a tx whose second message fails is undone whole, but spends its fee and its sequence', async () => {
  const { chain, add, balance } = await openLedger();
  const { results } = await add({ txs: [payment(0, 10n, 5n, FUNDS), payment(1, 20n, 7n)] });
  expect(results).toMatchObject([{ codespace: 'sdk', code: 5, events: [{ type: 'tx' }] }, undefined]);
  expect(chain.account(ALICE)).toEqual({ nonce: 2n, balance: FUNDS - 10n - 20n - 7n });
  expect([balance(BOB), balance(proposer(1).operator)]).toEqual([7n, 30n]);
});

test("a chain that never gets a certificate has the vectors' beacons", async () => {
  const { fallbackChain } = JSON.parse(
    readFileSync(new URL('../vectors/beacon.json', import.meta.url), 'utf8'),
  );
  const [{ genesisHash, expect: values }] = fallbackChain;
  const { genesis, run } = await openLedger({ layersPerEpoch: 3 });
  const state = new Draft(new Map(genesisState(genesis, genesisHash)));
  const { block } = run();
  for (let layer = 1; layer <= 3 * (values.length - 1); layer++) {
    expect(
      getBeaconRecord(state, Math.ceil(layer / 3)),
      "known before its epoch's last block",
    ).toBeUndefined();
    executeBlock({ genesis, genesisHash }, state, { ...block, layer }, () => {});
  }
  expect(values.map((_, epoch) => getBeaconRecord(state, epoch))).toEqual(
    values.map((value, epoch) => ({ value, source: epoch === 0 ? 'genesis' : 'fallback' })),
  );
});

test("an epoch's first certified value is the next beacon, and is served once the epoch has ended", async () => {
  const { chain, add } = await openLedger({ layersPerEpoch: 3 });
  const [first, second] = ['11', '22'].map((byte) => byte.repeat(32));
  await add({ beacon: first });
  await add({ beacon: second });
  expect(chain.beacon(1)).toBeUndefined();
  await add();
  expect(chain.beacon(1)).toEqual({ value: first, source: 'certified' });
});
