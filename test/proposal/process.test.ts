import { describe, expect, test } from 'vitest';
import { simAccount } from '../../host/sim/cluster.ts';
import { genesisBeacon } from '../../src/beacon/seed.ts';
import { concat, EMPTY, sha256Hex, utf8 } from '../../src/bytes.ts';
import { proposerInput } from '../../src/hare/roles.ts';
import { weightedMedian } from '../../src/proposal/median.ts';
import { encodeSignedProposal, signProposal } from '../../src/proposal/proposal.ts';
import { encodeBundle } from '../../src/proposal/wire.ts';
import { decode, encode } from '../../src/proto/codec.ts';
import { TxBodySchema, TxRawSchema } from '../../src/proto/gen/cosmos_pb.ts';
import { sendMessage } from '../../src/tx/build.ts';
import { SECTION_NAMES, sectionsOf } from '../support/standard.ts';
import { aminoSend, aminoTx } from '../support/wallets.ts';
import { WatchedNetwork } from '../support/watched.ts';

const unsigned = (messages, more = {}) =>
  encode(TxRawSchema, { bodyBytes: encode(TxBodySchema, { messages }), ...more });
const messageOf = (section) => decode(TxBodySchema, decode(TxRawSchema, section).bodyBytes).messages[0];
const [OPERATIONS, , PRICES] = sectionsOf().map(messageOf);
const carrying = (name, bytes) => ({ sections: sectionsOf().with(SECTION_NAMES.indexOf(name), bytes) });

/** One running node, to which the test proposes as v1. */
async function proposing({ isFullNode = false, params = {} } = {}) {
  const net = new WatchedNetwork({ params });
  const node = isFullNode ? net.add('full') : net.nodes[0];
  const { signer } = net.nodes[1];
  const wire = net.hub.join('v1');
  const seen = { errors: [], verdicts: [], fetches: 0 };
  net.observe({ logged: (_, __, ___, { error, code }) => error && seen.errors.push(`${error} ${code}`) });
  net.hub.observers.push({
    judged: ({ channel }, verdict) => channel === 'ProposalGossip' && seen.verdicts.push(verdict),
  });
  await net.start([node]);
  await net.clock.advance(110);

  async function propose({ txs = [], by = signer, ...fields } = {}) {
    wire.serve('fetch', () => {
      seen.fetches++;
      return encodeBundle({ proposals: [], bodies: txs });
    });
    const base = {
      sections: sectionsOf(),
      layer: 1,
      parent: net.genesisHash,
      proposer: by.publicKey,
      timeMs: net.clock.now(),
      vrfProof: by.prove(proposerInput(net.genesisHash, genesisBeacon(net.genesisHash), 1)),
      txIds: txs.map((raw) => sha256Hex(raw)),
      beaconCertificate: EMPTY,
    };
    const proposal = signProposal(net.genesisHash, { ...base, ...fields }, by);
    await wire.publish('ProposalGossip', encodeSignedProposal(proposal));
    await net.clock.advance(60);
    return proposal;
  }

  async function input() {
    await net.clock.advance(400);
    return net.messages.find(({ type }) => type === 'preRound').set.proposalIds;
  }
  return { net, node, seen, propose, input };
}

const withMessages = (net, messages) => ({ txs: [net.transfer(0, 0, { messages })] });
const ids = (count) => Array.from({ length: count }, (_, i) => sha256Hex(utf8(`tx ${i}`)));

describe('each-rule', () => {
  test.each([
    ['another parent', 'ErrWrongParent 10', () => ({ parent: 'ab'.repeat(32) })],
    ['a bad VRF proof', 'ErrNotEligible 11', () => ({ vrfProof: new Uint8Array(80) })],
    ['1: a missing section', 'ErrUnexpectedNumMsgs 3', () => carrying('premiumVotes', EMPTY)],
    ['2: oversized operations', 'ErrLimit 5', () => carrying('operations', new Uint8Array((500 << 10) + 1))],
    ['2: too many ids', 'ErrLimit 5', () => ({ txIds: ids(4001) })],
    ['2: a repeated id', 'ErrLimit 5', () => ({ txIds: [...ids(2), ...ids(1)] })],
    ['3: an undecodable section', 'ErrDecodingTxBytes 1', () => carrying('prices', utf8('junk'))],
    [
      '3: a signed section',
      'ErrDecodingTxBytes 1',
      () => carrying('prices', unsigned([PRICES], { signatures: [utf8('x')] })),
    ],
    [
      '3: two messages in a section',
      'ErrUnexpectedNumMsgs 3',
      () => carrying('prices', unsigned([PRICES, PRICES])),
    ],
    [
      '3: the wrong message in a section',
      'ErrUnexpectedMsgType 4',
      () => carrying('prices', unsigned([OPERATIONS])),
    ],
    ['4: an undecodable tx', 'ErrDecodingTxBytes 1', () => ({ txs: [utf8('junk')] })],
    ['4: a tx without messages', 'ErrUnexpectedNumMsgs 3', (net) => withMessages(net, [])],
    ['4: an injected message in a tx', 'ErrUnexpectedMsgType 4', (net) => withMessages(net, [PRICES])],
    [
      '4: an unknown message',
      'ErrUnexpectedMsgType 4',
      (net) => withMessages(net, [{ typeUrl: '/x', value: EMPTY }]),
    ],
    [
      '5: a send of nothing',
      'ErrMsgValidateBasic 2',
      (net) => withMessages(net, [sendMessage(net.accounts[0].address, net.accounts[1].address, 0n)]),
    ],
    [
      '4 before 5, whatever the order of the txs',
      'ErrDecodingTxBytes 1',
      (net) => ({
        txs: [net.transfer(0, 0, { memo: 'x'.repeat(257) }), concat(net.transfer(1, 0), Uint8Array.of(0))],
      }),
    ],
    [
      '7: amino JSON under protocol 1',
      'ErrInvalidTx 7',
      ({ accounts: [from, to], genesis: { chainId } }) => ({
        txs: [aminoTx({ ...from, chainId, messages: [aminoSend(from.address, to.address, 1n)] })],
      }),
    ],
    ['7: too little gas', 'ErrInvalidTx 7', (net) => ({ txs: [net.transfer(0, 0, { gas: 1n })] })],
    [
      '7: more gas than a block has',
      'ErrInvalidTx 7',
      (net) => ({ txs: [0, 1].map((i) => net.transfer(i, 0, { gas: 60_000_000n })) }),
    ],
    [
      '7: an unknown sender',
      'ErrInvalidTx 7',
      (net) => {
        const nobody = simAccount(net.crypto, 'nobody');
        return {
          txs: [
            net.transfer(0, 0, { ...nobody, messages: [sendMessage(nobody.address, nobody.address, 1n)] }),
          ],
        };
      },
    ],
    [
      '7: a forgery',
      'ErrInvalidTx 7',
      (net) => ({ txs: [net.transfer(0, 0, { sign: net.accounts[1].sign })] }),
    ],
    ['7: a bad beacon certificate', 'ErrBeaconCertificate 8', () => ({ beaconCertificate: utf8('junk') })],
  ])('%s gives %s, and is still relayed', async (_, error, fields) => {
    const { net, seen, propose, input } = await proposing();
    const { id } = await propose(fields(net));
    expect(seen).toMatchObject({ errors: [error], verdicts: ['accept'] });
    expect(await input()).not.toContain(id);
  });
});

describe('txs that cannot run', () => {
  const BALANCE = 10n ** 12n;
  const paying = (net, nonce, amount, fee) =>
    net.transfer(0, nonce, {
      fee,
      messages: [sendMessage(net.accounts[0].address, net.accounts[1].address, amount)],
    });

  test.each([
    ['a far nonce', (net) => [net.transfer(0, 99)]],
    ['a gap', (net) => [net.transfer(1, 0), net.transfer(0, 0), net.transfer(0, 2)]],
    ['one nonce twice', (net) => [net.transfer(0, 0), net.transfer(0, 0, { memo: 'again' })]],
    ['a fee beyond the balance', (net) => [paying(net, 0, 1n, BALANCE + 1n)]],
    ['fees that add up to more', (net) => [0, 1].map((nonce) => paying(net, nonce, 1n, BALANCE / 2n))],
    [
      'a fee after the balance is sent away',
      (net) => [paying(net, 0, BALANCE - 9n, 9n), paying(net, 1, 1n, 9n)],
    ],
  ])('%s keeps a proposal out of the input', async (_, txs) => {
    const { net, seen, propose, input } = await proposing();
    const { id } = await propose({ txs: txs(net) });
    expect(seen).toMatchObject({ errors: ['ErrUnrunnableTx 12'], verdicts: ['accept'] });
    expect(await input()).not.toContain(id);
  });

  test('order, a low fee, the last coin and the last layer allowed do not', async () => {
    const { net, seen, propose, input } = await proposing();
    const { id } = await propose({
      txs: [
        paying(net, 1, BALANCE - 3n, 1n),
        paying(net, 0, 1n, 1n),
        net.transfer(1, 0, { timeoutHeight: 1 }),
      ],
    });
    expect(seen).toMatchObject({ errors: [], fetches: 1 });
    expect(await input()).toContain(id);
  });
});

test('nothing is fetched for a proposal that breaks an early rule', async () => {
  const { net, seen, propose } = await proposing();
  await propose({ txs: [net.transfer(0, 0)], ...carrying('prices', EMPTY) });
  expect(seen.fetches).toBe(0);
});

test('fetching ends once the bodies exceed what a block can hold', async () => {
  const { seen, propose } = await proposing({ params: { blockGasLimit: 10_000 } });
  const txs = [new Uint8Array(1001)];
  await propose({ txs, txIds: [sha256Hex(txs[0]), ...ids(1)] });
  expect(seen).toMatchObject({ errors: ['ErrInvalidTx 7'], fetches: 1 });
});

test('a missing body means wait', async () => {
  const { seen, propose, input } = await proposing();
  const { id } = await propose({ txIds: ids(1) });
  expect(await input()).not.toContain(id);
  expect(seen.errors).toEqual([]);
  expect(seen.fetches).toBeGreaterThan(1);
});

test('a proposal stamped beyond the clock drift stays out of the input', async () => {
  const { net, propose, input } = await proposing();
  const ahead = await propose({ timeMs: net.clock.now() + 3000 });
  const within = await propose({ timeMs: net.clock.now() + 1500, by: net.nodes[2].signer });
  const listed = await input();
  expect([listed.includes(ahead.id), listed.includes(within.id)]).toEqual([false, true]);
});

test("a signer's second proposal is evidence, and its third is ignored", async () => {
  const { node, seen, propose, input } = await proposing();
  const [first, second] = [await propose(), await propose(), await propose()];
  expect(seen.verdicts).toEqual(['accept', 'accept', 'ignore']);
  expect(await node.handle.evidence()).toMatchObject([
    { validator: first.proposer, layer: 1, kind: 'proposal' },
  ]);
  const listed = await input();
  expect([listed.includes(first.id), listed.includes(second.id)]).toEqual([true, false]);
});

test('gossip judges the envelope', async () => {
  const { net, seen, propose } = await proposing();
  const { signer } = net.nodes[1];
  await propose({ layer: 2 });
  await propose({ layer: 3 });
  await propose({ by: net.add('outsider').signer });
  await propose({ by: { ...signer, sign: net.nodes[2].signer.sign } });
  await propose(carrying('operations', new Uint8Array(1 << 20)));
  expect(seen.verdicts).toEqual(['accept', 'ignore', 'reject', 'reject', 'reject']);
});

test('a full node checks no signature', async () => {
  const { net, node, seen, propose } = await proposing({ isFullNode: true });
  await propose({ txs: [net.transfer(0, 0, { sign: net.accounts[1].sign })] });
  expect(seen).toMatchObject({ errors: [], fetches: 1 });
  expect(node.metrics.get('proposals_total accepted')).toBe(1);
});

test('each tx signature is verified once by each node', async () => {
  const net = new WatchedNetwork();
  const counts = [0, 0, 0, 0];
  for (const [i, node] of net.nodes.entries()) {
    node.alter = (ports) => {
      const account = (...args) => {
        counts[i]++;
        return ports.verifier.account(...args);
      };
      return { ...ports, verifier: { ...ports.verifier, account } };
    };
  }
  await net.startRefereed();
  await net.runTo(1);
  for (let nonce = 0; nonce < 100; nonce++) {
    await net.submit(net.transfer(0, nonce), 0);
    await net.clock.advance(17);
  }
  await net.runLayers(2);
  expect(net.node().chain.account(net.accounts[0].address).nonce).toBe(100n);
  expect(counts).toEqual([100, 100, 100, 100]);
});

test.each([
  [
    [
      [110, 1],
      [120, 1],
      [130, 3],
    ],
    130,
  ],
  [
    [
      [90, 1],
      [80, 1],
    ],
    90,
  ],
  [
    [
      [110, 1],
      [120, 1],
    ],
    110,
  ],
  [
    [
      [90, 1],
      [110, 1],
    ],
    90,
  ],
  [[], 100],
])('the weighted median of %j, with 100 as neutral, is %i', (items, median) => {
  expect(
    weightedMedian(
      items.map(([value, weight]) => ({ value: BigInt(value), weight })),
      100n,
    ),
  ).toBe(BigInt(median));
});
