// Rules W1 to W4 and M27, on real txs.

import { describe, expect, test } from 'vitest';
import { nameInventions } from '../../host/sim/behaviours/own-proposals.ts';
import { hideOwnSignatures } from '../../host/sim/byzantine.ts';
import { setMarketMessage } from '../../modules/exchange/rules/set-market.ts';
import { authority, authorityMessage, bank, setValidatorMessage } from '../../modules/standard.ts';
import { defineApplication, defineModule, message } from '../../src/app/define.ts';
import { proto, typeUrlOf } from '../../src/app/proto.ts';
import { EMPTY, sha256Hex, utf8 } from '../../src/bytes.ts';
import { PRESETS } from '../../src/chain/params.ts';
import { PROTOCOLS } from '../../src/chain/protocols.ts';
import { encodeAddress } from '../../src/crypto/address.ts';
import { estimateGas } from '../../src/execution/estimate.ts';
import { HareSet, proposalValue } from '../../src/hare/set.ts';
import { protocolRefusal } from '../../src/mempool/validity.ts';
import { assemble } from '../../src/proposal/assemble.ts';
import { vrfInputOf } from '../../src/proposal/eligibility.ts';
import { LayerData } from '../../src/proposal/layer-data.ts';
import { signProposal } from '../../src/proposal/proposal.ts';
import { encodeBundle } from '../../src/proposal/wire.ts';
import { encode } from '../../src/proto/codec.ts';
import { sendMessage, signTx } from '../../src/tx/build.ts';
import { TxChecker } from '../../src/tx/checker.ts';
import { Scale } from '../../src/tx/scale.ts';
import { listing, traderOf } from '../modules/exchange/world.ts';
import { startNetwork, TestNetwork } from '../support/network.ts';
import { app, decodeTx, sectionsOf } from '../support/standard.ts';
import { aminoSend, aminoTx } from '../support/wallets.ts';
import { alice, bob, carol, createWorld, pay } from './world.ts';

const scaleOf = (params = {}) =>
  new Scale({ app, params: { ...PRESETS.production, ...params } }, PROTOCOLS[1]);
const signed = (messages, fields = {}) =>
  signTx({ ...alice, chainId: 'test', nonce: 0, messages, ...fields });
const sixteen = (item) => Array(16).fill(item);
const privileged = (inner) => sixteen(authorityMessage(alice.address, sixteen(inner)));
const setValidator = setValidatorMessage({
  name: 'v',
  key: '11'.repeat(32),
  operator: bob.address,
  weight: 1n,
});
const { create, manage } = traderOf('trader', alice);

describe('a standard tx', () => {
  test('weighs half its bytes more in amino JSON, up to the most that a tx may', () => {
    const messages = [aminoSend(alice.address, bob.address, 1n)];
    const tx = decodeTx(aminoTx({ ...alice, chainId: 'test', nonce: 0, messages }));
    expect(scaleOf().weigh(tx)).toBe(BigInt(15 * tx.size));
    expect(scaleOf({ blockGasLimit: 400_000, maxTxBytes: 400 }).weigh(tx)).toBe(4000n);
  });

  test.for([1, 10, 50])(
    'that is a plain transfer weighs its bytes at %i gas each, whatever it declares',
    (gasPerByte) => {
      const tx = decodeTx(pay(alice, 0, { gas: 100_000_000, fee: 1 }));
      expect(scaleOf({ gasPerByte }).weigh(tx)).toBe(BigInt(gasPerByte * tx.size));
    },
  );

  test.for([
    ['transfers', sixteen(sendMessage(alice.address, bob.address, 1n))],
    ['creations', sixteen(create)],
    ['allocations', sixteen(manage('allocate', 1n))],
    ['changes of validators', privileged(setValidator)],
    ['changes of markets', privileged(setMarketMessage(listing().params, 1n))],
  ])(
    "with the most %s weighs at most 1%% of a block, and passes at the pool's default price",
    ([, messages]) => {
      const gas = 10 * signed(messages).length;
      const [scale, tx] = [scaleOf(), decodeTx(signed(messages, { gas, fee: Math.ceil(gas / 1000) }))];
      const weight = scale.weigh(tx);
      expect(scale.asFirst(weight)).toBeLessThanOrEqual(1_000_000n);
      expect(protocolRefusal({ tx, weight }, scale)).toBeUndefined();
      expect(protocolRefusal({ tx: { ...tx, fee: tx.fee - 2n }, weight }, scale).kind).toBe('FeeTooLow');
    },
  );
});

describe('a metered message', () => {
  const Burn = proto('burn.v1.MsgBurn', { sender: 'string', rows: 'uint32' });
  const burn = message(Burn, {
    signer: 'sender',
    execute(context, { sender, rows }) {
      context.emit('seen', { balance: String(context.bank.balance(sender)) });
      for (let i = 0; i < rows; i++) context.state.set(`${i}`, new Uint8Array(10_000));
    },
  });
  const burner = defineApplication({
    name: 'burner',
    modules: [bank, authority, defineModule({ name: 'burn', messages: [burn] })],
  });

  test.for([
    [1, [0, 0], 1],
    [2, [0, 11], 2],
  ])('under protocol %i, with a gas limit of half a block', async ([protocol, codes, feesPaidAtFirst]) => {
    const net = await startNetwork({ app: burner, protocol, weights: [1n] });
    const { chain, mempool } = net.node();
    const sender = encodeAddress('account', net.accounts[0].address);
    const raws = [9, 10].map((rows, nonce) =>
      net.transfer(0, nonce, {
        gas: 50_000_000,
        messages: [{ typeUrl: typeUrlOf(Burn), value: encode(Burn, { sender, rows }) }],
      }),
    );
    const estimate = (raw) => () => estimateGas(chain, net.crypto.verifier, raw);
    expect(estimate(raws[0])()).toBeGreaterThan(900_000);
    if (protocol === 2) expect(estimate(raws[1])).toThrow('out of gas');
    await net.during(Promise.all(raws.map(mempool.submit)));
    expect(mempool.entry(sha256Hex(raws[0])).weight).toBe(protocol === 2 ? 1_000_000n : 50_000_000n);
    await net.runLayers(2);
    const results = raws.map((raw) => chain.tx(sha256Hex(raw)).result);
    expect(results.map(({ code, gasWanted }) => [code, gasWanted])).toEqual(
      codes.map((code) => [code, 50_000_000]),
    );
    const seen = results[0].events.find(({ type }) => type === 'seen').attributes.balance;
    expect(Number(seen)).toBe(10 ** 12 - feesPaidAtFirst * 50_000_000);
  });
});

describe('when protocol 2 begins at layer 2', () => {
  const cheap = pay(alice, 0, { fee: 2 });
  const heavy = signTx({
    ...carol,
    chainId: 'test',
    nonce: 0,
    messages: sixteen(traderOf('t', carol).create),
  });

  async function upgrading() {
    const node = await createWorld({
      config: { minGasPrice: '0' },
      params: { blockGasLimit: 200_000, maxTxBytes: 8000 },
    });
    node.chain.protocol = (layer) => PROTOCOLS[layer >= 2 ? 1 : 0];
    return node;
  }

  test('the pool drops what it bars, and parks what follows', async () => {
    const node = await upgrading();
    const txs = [cheap, pay(alice, 1), heavy, pay(bob, 0)];
    expect(await node.codes(...txs)).toEqual([0, 0, 0, 0]);
    await node.commit();
    expect(node.statuses(...txs)).toEqual(['dropped barred', 'parked gap', 'dropped barred', 'ready']);
    expect(await node.codes(cheap, heavy)).toEqual([13, 21]);
  });

  test('the pool ranks and selects by weight', async () => {
    const node = await upgrading();
    await node.submit(pay(alice, 0, { gas: 200_000, fee: 2000 }), pay(bob, 0, { gas: 4000, fee: 1000 }));
    const selected = async () => (await node.api.select(utf8('vrf'), 1)).map(({ sender }) => sender);
    expect(await selected()).toEqual([bob.address]);
    await node.commit();
    expect(await selected()).toEqual([alice.address, bob.address]);
  });

  test('a peer that relays what it bars commits no offence', async () => {
    const node = await upgrading();
    await node.commit();
    for (const raw of [cheap, heavy]) expect(await node.gossip(raw)).toBe('ignore');
  });
});

describe("a validator's own txs", () => {
  async function proposeOwn(protocol, params, make) {
    const net = new TestNetwork({ protocol, params });
    const raws = make(net);
    hideOwnSignatures(net.nodes[3], net);
    const named = () => new Map(raws.map((raw) => [sha256Hex(raw), raw]));
    nameInventions(net.nodes[3], net, named, (bodies) => encodeBundle({ proposals: [], bodies }));
    await net.start();
    await net.runTo(1, net.nodes.slice(0, 3));
    const { proposers, txIds } = net.node().chain.block(1);
    return [proposers.length, txIds.length];
  }

  test.for([
    ['pay less than the least price', {}, (net) => [net.transfer(0, 0, { fee: 3 })]],
    [
      'weigh more than a block',
      { blockGasLimit: 700_000 },
      (net) =>
        [0, 1].map((nonce) =>
          net.transfer(0, nonce, { messages: sixteen(traderOf('t', net.accounts[0]).create) }),
        ),
    ],
  ])('that %s keep its proposal out under protocol 2', async ([, params, make]) => {
    expect((await proposeOwn(1, params, make))[0]).toBe(4);
    expect(await proposeOwn(2, params, make)).toEqual([3, 0]);
  });

  test.for([
    [1, 1],
    [2, 2],
  ])('in two decided proposals: under protocol %i, %i of them pay', async ([protocol, paying]) => {
    const net = await startNetwork({ protocol, weights: [1n] });
    const { chain } = net.node();
    const { signer } = net.nodes[0];
    const raws = [net.transfer(0, 0), net.transfer(1, 0)];
    const proposals = raws.map((raw) =>
      signProposal(
        net.genesisHash,
        {
          ...{
            layer: 2,
            parent: chain.head.hash,
            proposer: signer.publicKey,
            timeMs: 1,
            sections: sectionsOf(),
          },
          ...{
            vrfProof: signer.prove(vrfInputOf(chain, 2)),
            txIds: [sha256Hex(raw)],
            beaconCertificate: EMPTY,
          },
        },
        signer,
      ),
    );
    const data = new LayerData(chain, {
      checker: new TxChecker(chain.genesis, net.crypto.verifier),
      pooled: () => undefined,
    });
    data.add({ proposals: proposals.map(({ bytes }) => bytes), bodies: raws });
    const set = HareSet.of(proposals.map(({ id }) => proposalValue(id)));
    const { block, bodies } = assemble(chain, net.crypto.verifier, data, set);
    expect([block.proposers.length, block.txs.length, bodies.leftOut.size]).toEqual([1, paying, 2 - paying]);
  });
});
