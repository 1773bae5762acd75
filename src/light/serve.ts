// The `light` protocol, on the side of the node.
import type { MessageInitShape } from '@bufbuild/protobuf';
import { concat, fromHex } from '../bytes.ts';
import type { Chain } from '../chain/chain.ts';
import { encodeGenesis } from '../chain/genesis.ts';
import { KEYS } from '../chain/keys.ts';
import { epochOf, isLastOfEpoch } from '../chain/params.ts';
import { wellFormed } from '../errors.ts';
import { decodeCertificate } from '../hare/certificate.ts';
import type { Write } from '../ports.ts';
import { decode, encode, safeInteger } from '../proto/codec.ts';
import {
  type EndorsementSchema,
  LightBlockSchema,
  LightReplySchema,
  type LightRequest,
  LightRequestSchema,
} from '../proto/gen/light_pb.ts';
import { weightsIn } from './endorsement.ts';
import { proveReads } from './prove.ts';
import { GENESIS_PART_BYTES, type Header, headerToWire, MAX_ANCESTORS, readHeader } from './wire.ts';

/** A genesis is encoded once, when it is first asked for. */
const genesisBytes = new WeakMap<Chain, Uint8Array>();

/** Undefined for a block that is pruned, or that was stored without its body's hash. */
export function headerAt(chain: Chain, layer: number): Header | undefined {
  const block = layer > 0 ? chain.block(layer) : undefined;
  const bodyHash = block && chain.bodyHash(layer);
  return block && bodyHash ? { ...block, bodyHash } : undefined;
}

function endorsementOf(chain: Chain, layer: number): MessageInitShape<typeof EndorsementSchema> | undefined {
  const next = layer + 1;
  const [certificate, committee] = [
    next <= chain.head.layer && chain.certificate(next),
    chain.committee(next),
  ];
  if (!certificate || !committee) return undefined;
  const { iteration, set, votes } = decodeCertificate(certificate);
  return {
    protocol: chain.domain(next) === chain.genesisHash ? 0 : chain.protocol(next).version,
    iteration,
    setId: fromHex(set.id),
    keys: fromHex(votes.map(({ signer }) => committee.at(signer).key).join('')),
    signatures: concat(...votes.map(({ signature }) => signature)),
  };
}

function lightBlock(chain: Chain, layer: number): MessageInitShape<typeof LightBlockSchema> | undefined {
  const header = headerAt(chain, layer);
  const trie = header && chain.stateAt(layer - 1);
  if (!header || !trie) {
    const kept = chain.checkpoint(layer);
    return kept && decode(LightBlockSchema, kept);
  }
  const epoch = epochOf(chain.params, layer);
  const endorsement = endorsementOf(chain, layer);
  return {
    header: headerToWire(header),
    ...(endorsement && { endorsement }),
    proofs: proveReads(trie.apart(), (state) => [epoch, epoch + 1].map((each) => weightsIn(state, each))),
  };
}

/** The row that keeps the proof of an epoch's first block, if it rests on the state after this layer. */
export function checkpointWrites(chain: Chain, layer: number): Write[] {
  const block = isLastOfEpoch(chain.params, layer) && lightBlock(chain, layer + 1);
  return block ? [[KEYS.checkpoint(layer + 1), encode(LightBlockSchema, block)]] : [];
}

/** The block to give others to trust: the first of this epoch, which pruning keeps. */
export function latestCheckpoint(chain: Chain): Pick<Header, 'layer' | 'hash'> | undefined {
  const { head, params } = chain;
  const first = epochOf(params, head.layer) * params.layersPerEpoch + 1;
  if (first < 1) return undefined;
  const kept = chain.checkpoint(first);
  if (kept) return readHeader(chain.genesisHash, decode(LightBlockSchema, kept).header);
  // A node that joined or migrated in this epoch cannot prove its first block.
  return [first, head.layer]
    .filter((layer) => layer > chain.lowestState)
    .map((layer) => headerAt(chain, layer))[0];
}

function partsFor(
  chain: Chain,
  { wants }: LightRequest,
  withGenesis: boolean,
): MessageInitShape<typeof LightReplySchema> {
  if (wants.case === 'block') {
    const block = lightBlock(chain, safeInteger(wants.value, 'layer') || Math.max(0, chain.head.layer - 1));
    return block ? { block } : {};
  }
  if (wants.case === 'ancestors') {
    const { of, count } = wants.value;
    wellFormed(count <= MAX_ANCESTORS, `at most ${MAX_ANCESTORS} ancestors are given`);
    const ancestors = [];
    for (let layer = safeInteger(of, 'layer') - 1; ancestors.length < count; layer--) {
      const header = headerAt(chain, layer);
      if (!header) break;
      ancestors.push(headerToWire(header));
    }
    return { ancestors };
  }
  wellFormed(wants.case === 'genesisPart', 'the request asks for nothing');
  wellFormed(withGenesis, 'a peer has its own genesis');
  const bytes = genesisBytes.get(chain) ?? encodeGenesis(chain.genesis);
  genesisBytes.set(chain, bytes);
  return {
    genesis: bytes.subarray(wants.value * GENESIS_PART_BYTES, (wants.value + 1) * GENESIS_PART_BYTES),
  };
}

/** Throws Malformed. */
export const answerLightRequest = (
  chain: Chain,
  request: Uint8Array,
  { withGenesis = false } = {},
): Uint8Array =>
  encode(LightReplySchema, {
    ...partsFor(chain, decode(LightRequestSchema, request), withGenesis),
    genesisHash: fromHex(chain.genesisHash),
    height: BigInt(chain.head.layer),
  } as MessageInitShape<typeof LightReplySchema>);
