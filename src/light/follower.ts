// Finds true headers from one trusted block, by asking a node that may lie. docs/light.md states the rules.
import type { MessageInitShape } from '@bufbuild/protobuf';
import { BinaryReader } from '@bufbuild/protobuf/wire';
import { sha256 } from '@noble/hashes/sha2.js';
import { bytesToHex, utf8ToBytes } from '@noble/hashes/utils.js';
import type { Hex } from '../bytes.ts';
import { epochOf, type Params } from '../chain/params.ts';
import { wellFormed } from '../errors.ts';
import { PROTOCOLS, type Verifier } from '../ports.ts';
import { GenesisSchema, ParamsSchema } from '../proto/gen/chain_pb.ts';
import {
  type LightBlock,
  type LightReply,
  LightReplySchema,
  LightRequestSchema,
} from '../proto/gen/light_pb.ts';
import { isEndorsed, type Weights, weightsIn } from './endorsement.ts';
import { provedRows } from './ics23.ts';
import { LightError, type Trust } from './trust.ts';
import {
  GENESIS_PART_BYTES,
  type Header,
  hashField,
  MAX_ANCESTORS,
  read,
  readHeader,
  write,
} from './wire.ts';

/** About four million accounts. */
const MAX_GENESIS_PARTS = 512;

/** What a follower must know of genesis. */
export type Rules = Pick<Params, 'mode' | 'layersPerEpoch'>;

export interface FollowerOptions {
  trust: Trust;
  /** Rejects with LightError. */
  ask(request: Uint8Array): Promise<Uint8Array>;
  now(): number;
  verify: Verifier['consensus'];
  /** Without them, genesis is downloaded once. */
  rules?: Rules | undefined;
}

interface Trusted extends Rules {
  genesisHash: Hex;
  header: Header;
  /** Of the header's epoch and the next. */
  validators: readonly Weights[];
}

/** Its methods reject with LightError, or with Malformed for what no honest node sends. */
export class Follower {
  readonly #options: FollowerOptions;
  /** The newest that is verified. */
  #trusted: Trusted | undefined;

  constructor(options: FollowerOptions) {
    this.#options = options;
  }

  get newest(): Header | undefined {
    return this.#trusted?.header;
  }

  /** Checks the trusted block, if that has not been done, and gives the hash of its genesis. */
  async open(): Promise<Hex> {
    return (await this.#start()).genesisHash;
  }

  /** The latest that the node can prove, and never one below an earlier answer. */
  async latest(): Promise<Header> {
    const trusted = await this.#start();
    const { block } = await this.#ask({ case: 'block', value: 0n });
    const isNewer = block && readHeader(trusted.genesisHash, block.header).layer > trusted.header.layer;
    if (isNewer) await this.#reach(trusted, block);
    return (this.#trusted ?? trusted).header;
  }

  async header(layer: number): Promise<Header> {
    const trusted = await this.#start();
    if (layer === trusted.header.layer) return trusted.header;
    const block = await this.#block(layer);
    if (layer > trusted.header.layer) return (await this.#reach(trusted, block)).header;
    return this.#endorsed(trusted, block) ?? this.ancestor(trusted.header, layer);
  }

  /** Follows the parents of a true header down to a layer. */
  async ancestor(child: Header, layer: number): Promise<Header> {
    const genesisHash = await this.open();
    let header = child;
    while (header.layer > layer) {
      const count = Math.min(header.layer - layer, MAX_ANCESTORS);
      const { ancestors } = await this.#ask({
        case: 'ancestors',
        value: { of: BigInt(header.layer), count },
      });
      if (ancestors.length < count)
        throw new LightError('unavailable', `it does not keep block ${header.layer - ancestors.length - 1}`);
      for (const wire of ancestors.slice(0, count)) {
        const parent = readHeader(genesisHash, wire);
        wellFormed(
          parent.hash === header.parent,
          `its block ${header.layer - 1} is not the next one's parent`,
        );
        header = parent;
      }
    }
    return header;
  }

  async #ask(wants: NonNullable<MessageInitShape<typeof LightRequestSchema>['wants']>): Promise<LightReply> {
    const reply = await this.#options.ask(write(LightRequestSchema, { wants }));
    wellFormed(reply.length <= PROTOCOLS.light.maxReplyBytes, 'its reply is too large');
    return read(LightReplySchema, reply);
  }

  async #block(layer: number): Promise<LightBlock> {
    const { block } = await this.#ask({ case: 'block', value: BigInt(layer) });
    if (!block) throw new LightError('unavailable', `it cannot prove block ${layer}`);
    wellFormed(block.header?.layer === BigInt(layer), `it sent another block than ${layer}`);
    return block;
  }

  async #start(): Promise<Trusted> {
    const trusted = this.#trusted ?? this.#adopt(await this.#openTrustedBlock());
    this.#checkAge(trusted.header);
    return trusted;
  }

  #checkAge({ layer, timeMs }: Header): void {
    const { now, trust } = this.#options;
    const [age, period] = [now() - timeMs, trust.periodMs];
    if (age <= period) return;
    const [unit, ms] = period < 7_200_000 ? ['s', 1000] : ['h', 3_600_000];
    throw new LightError(
      'expired',
      `the trusted block is too old: block ${layer} was made ${Math.ceil(age / ms)}${unit} ago, and the trust ` +
        `period is ${Math.floor(period / ms)}${unit}. Take a newer one from a node that you trust`,
    );
  }

  async #openTrustedBlock(): Promise<Trusted> {
    const { layer, hash } = this.#options.trust;
    const reply = await this.#ask({ case: 'block', value: BigInt(layer) });
    const { block, height } = reply;
    if (!block && height < layer)
      throw new LightError('unavailable', `its height is ${height}, below the trusted block ${layer}`);
    if (!block) throw new LightError('pruned', `the trusted block ${layer} is too old for it: it is pruned`);
    const genesisHash = hashField(reply.genesisHash);
    const header = readHeader(genesisHash, block.header);
    if (header.hash !== hash || header.layer !== layer)
      throw new LightError(
        'disputed',
        `its block ${layer} has the hash ${header.hash.toUpperCase()}, and not the trusted one`,
      );
    this.#checkAge(header);
    const rules = this.#options.rules ?? (await this.#rulesOf(genesisHash));
    return withValidators({ ...rules, genesisHash }, header, block);
  }

  /** The parameters come first in genesis, so the later parts are only hashed. */
  async #rulesOf(genesisHash: Hex): Promise<Rules> {
    const hasher = sha256.create().update(utf8ToBytes('leveret/genesis'));
    let start: Uint8Array | undefined;
    for (let part = 0, isFull = true; isFull; part++) {
      wellFormed(part < MAX_GENESIS_PARTS, 'its genesis is too large');
      const { genesis } = await this.#ask({ case: 'genesisPart', value: part });
      hasher.update(genesis);
      start ??= genesis;
      isFull = genesis.length === GENESIS_PART_BYTES;
    }
    wellFormed(
      start && bytesToHex(hasher.digest()) === genesisHash,
      "its genesis is not the trusted block's",
    );
    return rulesIn(start);
  }

  #adopt(trusted: Trusted): Trusted {
    if (trusted.header.layer > (this.#trusted?.header.layer ?? 0)) this.#trusted = trusted;
    return trusted;
  }

  #endorsed(trusted: Trusted, { header: wire, endorsement }: LightBlock): Header | undefined {
    const header = readHeader(trusted.genesisHash, wire);
    const chain = { ...trusted, verify: this.#options.verify };
    return endorsement && isEndorsed(header, endorsement, trusted.validators, chain) ? header : undefined;
  }

  /** Where the validators have changed too much to skip, the first block of the epoch halfway is reached first. */
  async #reach(from: Trusted, block: LightBlock): Promise<Trusted> {
    const { layer } = readHeader(from.genesisHash, block.header);
    if (!block.endorsement) throw new LightError('unavailable', `block ${layer} has no successor yet`);
    for (let trusted = from; ; ) {
      const header = this.#endorsed(trusted, block);
      if (header) return this.#adopt(withValidators(trusted, header, block));
      const [known, signing] = [epochOf(trusted, trusted.header.layer), epochOf(trusted, layer + 1)];
      wellFormed(signing > known + 1, `too few validators signed for block ${layer}`);
      const halfway = known + Math.floor((signing - known) / 2);
      trusted = await this.#reach(trusted, await this.#block(halfway * trusted.layersPerEpoch + 1));
    }
  }
}

function withValidators(
  chain: Rules & { genesisHash: Hex },
  header: Header,
  { proofs }: LightBlock,
): Trusted {
  const [state, epoch] = [provedRows(header.parentAppHash, proofs), epochOf(chain, header.layer)];
  return { ...chain, header, validators: [epoch, epoch + 1].map((each) => weightsIn(state, each)) };
}

/** Reads the start of a genesis, which may be cut off in a later field. */
function rulesIn(start: Uint8Array): Rules {
  const reader = new BinaryReader(start);
  for (;;) {
    const [number, wireType] = reader.tag();
    if (number === GenesisSchema.field.params.number) {
      const { mode, layersPerEpoch } = read(ParamsSchema, reader.bytes());
      return { mode: mode as Rules['mode'], layersPerEpoch };
    }
    reader.skip(wireType);
  }
}
