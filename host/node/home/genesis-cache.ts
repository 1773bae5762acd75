// Parsing a genesis of a million accounts takes far longer than the rest of a start, and a running node needs none
// of them. So the rest of a large genesis is kept in a file of its own, with the hash of the whole.
import { createHash } from 'node:crypto';
import { closeSync, existsSync, openSync, readSync, renameSync, statSync, writeFileSync } from 'node:fs';
import type { Application } from '../../../src/app/application.ts';
import type { Hex } from '../../../src/bytes.ts';
import { abridge, type Balance, type Genesis, hashGenesis } from '../../../src/chain/genesis.ts';
import { attempt, Malformed, messageOf } from '../../../src/errors.ts';
import { genesisSupply } from '../../../src/execution/genesis.ts';
import { parseJson } from '../../files/json.ts';
import { readUserFile } from '../../files/text.ts';
import { warn } from '../../files/warn.ts';
import { decodeGenesis } from './genesis.ts';

const LARGE_BYTES = 1 << 20;
/** The cache has a digest of genesis.json and of its own rest, the length of its header, that, and the balances. */
const [DIGEST_BYTES, LENGTH_BYTES] = [32, 4];
const [ADDRESS_BYTES, BALANCE_BYTES] = [20, 28];
const CHUNK_BYTES = BALANCE_BYTES << 12;

interface Header {
  hash: Hex;
  supply: string;
  /** genesis.json without its balances and what was exported. */
  rest: string;
  /** Its hash covers the application's defaults, which another build may have changed. */
  restHash: Hex;
  isExported: boolean;
}

function bytesAt(path: string, position: number, length: number, into = Buffer.allocUnsafe(length)): Buffer {
  const file = openSync(path, 'r');
  try {
    return into.subarray(0, readSync(file, into, 0, length, position));
  } finally {
    closeSync(file);
  }
}

/** Each chunk overwrites the one before. The file is not held open, since the reader may never finish. */
function* chunksOf(path: string, from: number): Generator<Buffer> {
  const buffer = Buffer.allocUnsafe(CHUNK_BYTES);
  for (let at = from, { size } = statSync(path); at < size; at += CHUNK_BYTES)
    yield bytesAt(path, at, CHUNK_BYTES, buffer);
}

function digestOf(...parts: Iterable<Uint8Array>[]): Buffer {
  const digest = createHash('sha256');
  for (const chunks of parts) for (const chunk of chunks) digest.update(chunk);
  return digest.digest();
}

function writeCache(cache: string, path: string, genesis: Genesis): void {
  const { exported, ...file } = readUserFile(path, parseJson) as Record<string, unknown>;
  const hash = hashGenesis(genesis);
  const header: Header = {
    hash,
    supply: String(genesisSupply(genesis, hash)),
    rest: JSON.stringify({ ...file, balances: [] }),
    restHash: hashGenesis({ ...genesis, balances: [], exported: undefined }),
    isExported: genesis.exported !== undefined,
  };
  const text = Buffer.from(JSON.stringify(header));
  const body = Buffer.alloc(LENGTH_BYTES + text.length + BALANCE_BYTES * genesis.balances.length);
  let at = body.writeUInt32BE(text.length) + text.copy(body, LENGTH_BYTES);
  for (const { address, amount } of genesis.balances)
    at = body.writeBigUInt64BE(amount, at + body.write(address, at, 'hex'));
  writeFileSync(`${cache}.new`, Buffer.concat([digestOf(chunksOf(path, 0), [body]), body]));
  renameSync(`${cache}.new`, cache);
}

/** Undefined unless the cache is whole, and of this very file and application. */
function readCache(cache: string, path: string, app: Application, parse: () => Genesis): Genesis | undefined {
  if (!existsSync(cache)) return undefined;
  const digest = digestOf(chunksOf(path, 0), chunksOf(cache, DIGEST_BYTES));
  if (!digest.equals(bytesAt(cache, 0, DIGEST_BYTES))) return undefined;
  const length = bytesAt(cache, DIGEST_BYTES, LENGTH_BYTES).readUInt32BE();
  const header: Header = JSON.parse(bytesAt(cache, DIGEST_BYTES + LENGTH_BYTES, length).toString());
  const rest = attempt(() => decodeGenesis(header.rest, app));
  if (rest instanceof Malformed || hashGenesis(rest) !== header.restHash) return undefined;

  function* balances(): Generator<Balance> {
    for (const chunk of chunksOf(cache, DIGEST_BYTES + LENGTH_BYTES + length))
      for (let at = 0; at < chunk.length; at += BALANCE_BYTES) {
        const address = chunk.toString('hex', at, at + ADDRESS_BYTES);
        yield { address, amount: chunk.readBigUInt64BE(at + ADDRESS_BYTES) };
      }
  }
  return abridge(rest, {
    hash: header.hash,
    supply: () => BigInt(header.supply),
    balances,
    exported: () => (header.isExported ? parse().exported : undefined),
  });
}

/** Gives what `parse` gives for the genesis at `path`. If that is large, its bulk stays on disk until it is read. */
export function cachedGenesis(path: string, cache: string, app: Application, parse: () => Genesis): Genesis {
  if (statSync(path).size < LARGE_BYTES) return parse();
  const cached = readCache(cache, path, app, parse);
  if (cached) return cached;
  const genesis = parse();
  try {
    writeCache(cache, path, genesis);
  } catch (error) {
    warn(`cannot write ${cache}, so each start parses all of ${path}: ${messageOf(error)}`);
  }
  return readCache(cache, path, app, parse) ?? genesis;
}
