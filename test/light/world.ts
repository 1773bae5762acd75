// A chain for light clients, and a mock of its node that can forge any part of an answer.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { operatorOf, withOperators } from '../../host/sim/upgrade.ts';
import { authorityMessage, setValidatorMessage } from '../../modules/standard.ts';
import { concat, fromHex, toHex, utf8 } from '../../src/bytes.ts';
import { signalMemo, signalMessage } from '../../src/chain/signals.ts';
import { encodeAddress } from '../../src/crypto/address.ts';
import { createSigner } from '../../src/crypto/ports.ts';
import { headerBytes } from '../../src/hare/message.ts';
import { prove } from '../../src/light/prove.ts';
import { formatTrust } from '../../src/light/trust.ts';
import { readHeader } from '../../src/light/wire.ts';
import { decode, encode } from '../../src/proto/codec.ts';
import { ValidatorSetSchema } from '../../src/proto/gen/chain_pb.ts';
import { CommitmentProofSchema } from '../../src/proto/gen/ics23_pb.ts';
import { LightReplySchema, LightRequestSchema } from '../../src/proto/gen/light_pb.ts';
import { signTx } from '../../src/tx/build.ts';
import { base64, serve } from '../host/rpc/served.ts';
import { TestNetwork } from '../support/network.ts';
import { PARAMS } from '../upgrades/world.ts';

export const HEIGHT = 22;
export const ABSENT = encodeAddress('account', 'ab'.repeat(20));

/** Epochs have four layers. From layer 9 on the chain runs protocol 2, and v0 has given way to `heir`. */
export async function lightWorld() {
  const net = new TestNetwork({
    params: PARAMS,
    weights: [1n],
    realCrypto: true,
    amend: (genesis, [authority]) => ({ ...withOperators(genesis), authority: authority.address }),
  });
  const heir = net.add('heir');
  await net.start();
  await net.runTo(1);
  const { chainId, authority, validators } = net.genesis;
  const [founder] = validators;
  const changes = [
    { ...founder, name: 'heir', key: heir.signer.publicKey },
    { ...founder, weight: 0n },
  ];
  const messages = [authorityMessage(authority, changes.map(setValidatorMessage))];
  await net.submit(signTx({ ...net.accounts[0], chainId, nonce: 0, messages }));
  const signal = { messages: [signalMessage(founder.operator)], memo: signalMemo({ name: 'protocol-2' }) };
  await net.submit(signTx({ ...operatorOf('v0', net.crypto), chainId, nonce: 0, ...signal }));
  await net.runTo(14);
  await net.submit(net.transfer(1, 0));
  await net.runTo(HEIGHT);
  const { chain } = net.node();
  const rpc = await serve(net);
  const mock = await mockOf(rpc);
  const close = () => Promise.all([rpc.close(), mock.close()]);
  return { net, chain, rpc, mock, close, trustAt: (layer) => formatTrust(chain.block(layer)) };
}

/** It passes each call on to the node. `mock.forge` may change the decoded answer in place. */
async function mockOf(rpc) {
  const mock = { forge: {}, asked: [], files: {} };
  async function answer({ method, params }) {
    const result = await rpc.call(method, params);
    if (method === 'light') {
      const { wants } = decode(LightRequestSchema, Buffer.from(params.request, 'base64'));
      const reply = decode(LightReplySchema, Buffer.from(result.reply, 'base64'));
      mock.asked.push(wants.case === 'block' ? Number(wants.value) : wants.case);
      const kind =
        wants.case !== 'block' ? wants.case : ({ 0: 'latest', 2: 'trusted' }[wants.value] ?? 'between');
      mock.forge[kind]?.(reply.block ?? reply, reply);
      return { reply: base64(encode(LightReplySchema, reply)) };
    }
    const [op] = result.response.proofOps?.ops ?? [];
    const proof = op && decode(CommitmentProofSchema, Buffer.from(op.data, 'base64'));
    mock.forge.proof?.(proof, result.response);
    if (op) op.data = base64(encode(CommitmentProofSchema, proof));
    return result;
  }
  const server = createServer(async (request, response) => {
    if (request.method === 'GET') return void response.end(mock.files[request.url] ?? '');
    const call = await json(request);
    response.end(mock.forge.text ?? JSON.stringify({ id: call.id, result: await answer(call) }));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const close = () => {
    server.closeAllConnections();
    server.close();
  };
  return Object.assign(mock, { url: `http://127.0.0.1:${server.address().port}`, close });
}

const flip = (bytes, at = 0) => {
  bytes[at] ^= 1;
};

/**
 * Each is a name, what the mock forges, the error's code and words, and whether the absent account is asked for.
 * The client trusts block 2.
 */
export function forgeriesOf({ net, chain }) {
  const keyOf = (account) => `account/${net.accounts[account].address}`;
  const proofAt = (layer, key) => decode(CommitmentProofSchema, prove(chain.stateAt(layer), key));
  const forger = createSigner(new Uint8Array(32).fill(7));

  /** A block with another state, truly signed by this key. */
  function signedBy(signer, block) {
    flip(block.header.parentAppHash);
    const { hash: parent, layer } = readHeader(chain.genesisHash, block.header);
    const { iteration, setId } = block.endorsement;
    const vote = { layer: layer + 1, parent, type: 'notify', iteration, lock: 0, setId: toHex(setId) };
    block.endorsement.keys = fromHex(signer.publicKey);
    block.endorsement.signatures = signer.sign(headerBytes(chain.domain(layer + 1), vote));
  }

  function withForger(block) {
    const proofs = block.proofs.map((bytes) => decode(CommitmentProofSchema, bytes));
    const validators = [{ key: fromHex(forger.publicKey), weight: 1n }];
    proofs.at(-1).exist.value = encode(ValidatorSetSchema, { validators });
    block.proofs = proofs.map((proof) => encode(CommitmentProofSchema, proof));
  }

  const HASHES = ['parent', 'setId', 'parentAppHash', 'bodyHash'];
  const [FALSE, FEW, ROOT] = ['is false', 'too few validators', 'does not lead to the app hash'];
  const forged = (name, forge, words, isAbsent = false) => [name, forge, 'forged', words, isAbsent];
  const latest = (name, change, words) => forged(name, { latest: change }, words);
  const votes = (name, change, words) => latest(name, (block) => change(block.endorsement), words);
  const proof = (name, change, words, isAbsent) => forged(name, { proof: change }, words, isAbsent);
  return [
    ...HASHES.map((part) => [
      `the trusted ${part}`,
      { trusted: ({ header }) => flip(header[part]) },
      'disputed',
      'has the hash',
    ]),
    ['the genesis hash', { trusted: (_, reply) => flip(reply.genesisHash) }, 'disputed', 'has the hash'],
    forged('genesis', { genesisPart: (reply) => flip(reply.genesis, 30) }, 'its genesis'),
    forged('the trusted validators', { trusted: withForger }, ROOT),
    forged('no validators', { trusted: (block) => block.proofs.pop() }, 'not proved'),
    forged('the validators between', { between: withForger }, ROOT),
    forged('a block between', { between: (block) => signedBy(forger, block) }, FEW),
    forged('the height between', { between: ({ header }) => header.layer++ }, 'another block'),
    ...HASHES.map((part) => latest(`the latest ${part}`, ({ header }) => flip(header[part]), FALSE)),
    latest('the latest time', ({ header }) => header.timeMs++, FALSE),
    latest('the latest height', ({ header }) => header.layer--, FALSE),
    latest(
      'a byte moved between hashes',
      ({ header }) => {
        header.setId = concat(header.setId, header.parentAppHash.subarray(0, 1));
        header.parentAppHash = header.parentAppHash.subarray(1);
      },
      'not 32 bytes',
    ),
    latest('a block signed by a stranger', (block) => signedBy(forger, block), FEW),
    votes('a signature', ({ signatures }) => flip(signatures), FALSE),
    votes('the iteration', (all) => all.iteration++, FALSE),
    votes('the decided set', ({ setId }) => flip(setId), FALSE),
    votes('the protocol', (all) => Object.assign(all, { protocol: 0 }), FALSE),
    votes('no signer', (all) => Object.assign(all, { keys: utf8(''), signatures: utf8('') }), FEW),
    votes(
      'a signer twice',
      (all) => {
        all.keys = concat(all.keys, all.keys);
        all.signatures = concat(all.signatures, all.signatures);
      },
      'twice',
    ),
    proof('the balance', ({ exist }) => flip(exist.value, 15), ROOT),
    proof(
      'a sibling',
      ({ exist: { path } }) => flip(path[0].suffix.length ? path[0].suffix : path[0].prefix, 5),
      ROOT,
    ),
    proof('another account', (all) => Object.assign(all, proofAt(HEIGHT - 2, keyOf(2))), 'another key'),
    proof('an older balance', (all) => Object.assign(all, proofAt(3, keyOf(1))), ROOT),
    proof('no proof', (_, response) => Object.assign(response, { proofOps: null }), 'lacks a proof'),
    proof(
      'the absence of an account',
      (all) => Object.assign(all, { exist: undefined }, proofAt(HEIGHT - 2, 'other')),
      'enclose',
    ),
    proof(
      'a neighbour left out',
      ({ nonexist }) => Object.assign(nonexist, { left: undefined }),
      'enclose',
      true,
    ),
    proof('a neighbour', ({ nonexist }) => flip(nonexist.right.value), ROOT, true),
    ['its JSON', { text: '<html>' }, 'unavailable', 'gives no answer'],
    forged('an empty reply', { text: 'null' }, 'lacks a proof'),
  ];
}
