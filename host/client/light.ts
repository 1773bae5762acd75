// The light client, over RPC. It runs in a browser too.
import { ed25519 } from '@noble/curves/ed25519.js';
import { bytesToHex, hexToBytes, utf8ToBytes } from '@noble/hashes/utils.js';
import { base64, bech32 } from '@scure/base';
import { attempt, Malformed, messageOf, wellFormed } from '../../src/errors.ts';
import { Follower, type Rules } from '../../src/light/follower.ts';
import { STORE_PATH, verifyProof } from '../../src/light/ics23.ts';
import { DEFAULT_TRUST_PERIOD_MS, formatTrust, LightError, parseTrust } from '../../src/light/trust.ts';
import type { Header } from '../../src/light/wire.ts';

const TIMEOUT_MS = 15_000;
const MAX_REPLY_BYTES = 16 << 20;
const MAX_QUOTED_CHARACTERS = 200;

export interface LightClientOptions {
  /** The address of any node's RPC. */
  node: string;
  /** `HEIGHT:HASH` of a block that you know to be the chain's. */
  trust: string;
  /** By default seven days. Keep it below the time that stake stays bonded. */
  trustPeriodMs?: number | undefined;
  /** From a genesis that you trust. With them, the client does not download genesis. */
  params?: Rules | undefined;
}

/** A proved answer, from the state after the block at `height`. */
export interface Proved<T> {
  value: T;
  height: number;
  /** The time of the next block, which holds that state's root. A node can withhold newer ones. */
  timeMs: number;
}

interface Reply {
  error?: { data?: unknown; message?: unknown };
  result?: {
    reply?: unknown;
    response?: { code?: unknown; log?: unknown; proofOps?: { ops?: { data?: unknown }[] } };
  };
}

const quoted = (text: unknown): string => String(JSON.stringify(text)).slice(0, MAX_QUOTED_CHARACTERS);

function verify(key: string, message: Uint8Array, signature: Uint8Array): boolean {
  try {
    return ed25519.verify(signature, message, hexToBytes(key), { zip215: false });
  } catch {
    return false;
  }
}

function fromBase64(text: unknown): Uint8Array {
  try {
    return base64.decode(text as string);
  } catch {
    throw new Malformed('its reply lacks a proof');
  }
}

async function textOf({ body }: Response): Promise<string> {
  const [reader, decoder] = [body?.getReader(), new TextDecoder()];
  let [text, bytes] = ['', 0];
  for (let part = await reader?.read(); part && !part.done; part = await reader?.read()) {
    bytes += part.value.length;
    if (bytes > MAX_REPLY_BYTES) {
      await reader?.cancel();
      throw new Error('its reply is too large');
    }
    text += decoder.decode(part.value, { stream: true });
  }
  return text;
}

async function call(url: string, method: string, params: object): Promise<Reply['result']> {
  const body = JSON.stringify({ jsonrpc: '2.0', id: 1, method, params });
  const headers = { 'content-type': 'application/json' };
  // A node must not send its client to another address.
  const options = { method: 'POST', headers, body, redirect: 'error' } as const;
  const reply = await fetch(url, { ...options, signal: AbortSignal.timeout(TIMEOUT_MS) })
    .then(async (response): Promise<Reply | null> => {
      const text = await textOf(response);
      if (!response.ok) throw new Error(`HTTP ${response.status}: ${quoted(text.trim())}`);
      return JSON.parse(text);
    })
    .catch((error: Error) => {
      throw new LightError('unavailable', `it gives no answer (${messageOf(error.cause ?? error)})`);
    });
  if (reply?.error)
    throw new LightError(
      'unavailable',
      `it refuses ${method}: ${quoted(reply.error.data || reply.error.message)}`,
    );
  return reply?.result;
}

function accountKey(address: string): string {
  const parts = bech32.decodeUnsafe(address);
  const bytes = (parts && parts.prefix === 'sphx' && bech32.fromWordsUnsafe(parts.words)) || undefined;
  if (bytes?.length !== 20) throw new TypeError(`${quoted(address)} is not an account's address`);
  return `account/${bytesToHex(bytes)}`;
}

/** Reads the state through a node that it does not trust. Its methods reject with LightError. */
export class LightClient {
  readonly #node: string;
  readonly #given: string;
  readonly #follower: Follower;

  constructor({
    node,
    trust,
    trustPeriodMs: periodMs = DEFAULT_TRUST_PERIOD_MS,
    params,
  }: LightClientOptions) {
    const block = attempt(() => parseTrust(String(trust)));
    if (block instanceof Malformed) throw new TypeError(`trust ${block.message}`);
    if (!(periodMs > 0)) throw new TypeError('trustPeriodMs must be a positive number');
    if (params && !(['supermajority', 'majority'].includes(params.mode) && params.layersPerEpoch >= 2))
      throw new TypeError('params must have the mode and the layersPerEpoch of genesis');
    this.#node = node;
    this.#given = formatTrust(block);
    this.#follower = new Follower({
      trust: { ...block, periodMs },
      rules: params,
      ask: async (request) =>
        fromBase64((await call(node, 'light', { request: base64.encode(request) }))?.reply),
      now: () => Date.now(),
      verify,
    });
  }

  /** The newest block that is verified, as `HEIGHT:HASH`. */
  get trust(): string {
    const { newest } = this.#follower;
    return newest ? formatTrust(newest) : this.#given;
  }

  /** A row of the state, or undefined if it is proved absent. By default the height is the latest that is provable. */
  async get(key: string, height?: number): Promise<Proved<Uint8Array | undefined>> {
    if (height !== undefined && !(Number.isSafeInteger(height) && height >= 1))
      throw new TypeError('height must be a whole number from 1');
    try {
      const header = await (height ? this.#follower.header(height + 1) : this.#follower.latest());
      return { value: await this.#read(key, header), height: header.layer - 1, timeMs: header.timeMs };
    } catch (error) {
      throw this.#blame(error);
    }
  }

  /** In usphx. An account that is proved absent has 0. */
  async balance(address: string, height?: number): Promise<Proved<bigint>> {
    const { value, ...at } = await this.get(accountKey(address), height);
    return { value: value ? BigInt(`0x${bytesToHex(value.subarray(8, 16))}`) : 0n, ...at };
  }

  async #read(key: string, { layer, parentAppHash }: Header): Promise<Uint8Array | undefined> {
    // To abci_query, height 0 is the latest.
    if (layer === 1) throw new LightError('unavailable', 'its chain has too few blocks to prove a state');
    const params = { path: STORE_PATH, data: bytesToHex(utf8ToBytes(key)), height: String(layer - 1) };
    const response = (await call(this.#node, 'abci_query', { ...params, prove: true }))?.response;
    wellFormed(response, 'its reply is empty');
    if (response.code) throw new LightError('unavailable', `it refuses the query: ${quoted(response.log)}`);
    return verifyProof(parentAppHash, key, fromBase64(response.proofOps?.ops?.[0]?.data));
  }

  #blame(error: unknown): unknown {
    if (error instanceof Malformed) return new LightError('forged', `${this.#node} lies: ${error.message}`);
    if (!(error instanceof LightError) || error.code === 'expired') return error;
    return new LightError(error.code, `${this.#node} proves nothing: ${error.message}`);
  }
}
