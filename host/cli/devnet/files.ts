// A devnet's directory: devnet.json, accounts/, and a home for each node.

import { randomBytes } from 'node:crypto';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { z } from 'zod';
import { type Endpoint, formatEndpoint } from '../../../net/endpoint.ts';
import { peerIdOf } from '../../../net/identity.ts';
import type { Application } from '../../../src/app/application.ts';
import { fromHex, type Hex, sha256, toHex, u32, utf8 } from '../../../src/bytes.ts';
import { type Genesis, newNetwork, withModule } from '../../../src/chain/genesis.ts';
import { beaconRunMs, checkGenesis, SPARE_LAYERS } from '../../../src/chain/genesis-check.ts';
import { type Params, PRESETS } from '../../../src/chain/params.ts';
import { addressOf, encodeAddress } from '../../../src/crypto/address.ts';
import { createSigner } from '../../../src/crypto/ports.ts';
import { isPrivateKey, publicKeyOf } from '../../../src/crypto/secp256r1.ts';
import { DENOM } from '../../../src/tx/tx.ts';
import { UsageError } from '../../files/errors.ts';
import { parseJson } from '../../files/json.ts';
import { writeKeyFile } from '../../files/keyfile.ts';
import { decodeWith } from '../../files/schema.ts';
import { readUserFile } from '../../files/text.ts';
import { type Config, defaultConfig } from '../../node/home/config.ts';
import { createHome, newHomeKeys, pathIn } from '../../node/home/home.ts';

const BALANCE = 10n ** 13n;
const WEIGHT = 10n;
const STAKE = BALANCE / 10n;
/** `--load` has senders of its own, so that it never takes a sequence from under a user. */
const LOAD_SENDERS = 64;

export interface DevnetShape {
  validators: number;
  accounts: number;
  basePort: number;
  /** In milliseconds. */
  layerDuration: number;
  protocol?: number | undefined;
  staking?: boolean | undefined;
}

const Manifest = z.object({
  chainId: z.string(),
  denom: z.string(),
  nodes: z.array(z.object({ home: z.string(), rpc: z.string() })).min(1),
  accounts: z.array(z.object({ address: z.string(), privateKey: z.string() })).min(1),
  loadSeed: z.string(),
});
export type Manifest = z.infer<typeof Manifest>;

export const manifestPath = (dir: string): string => join(dir, 'devnet.json');
export const homePath = (dir: string, node: number): string => join(dir, `node${node}`);
export const accountKeyPath = (dir: string, account: number): string =>
  join(dir, 'accounts', `${account}.json`);

export const readManifest = (dir: string): Manifest =>
  readUserFile(manifestPath(dir), (text) => decodeWith(Manifest, parseJson(text)));

export function endpointsOf(basePort: number, node: number): Record<'p2p' | 'rpc' | 'monitor', Endpoint> {
  const at = (offset: number): Endpoint => ({ host: '127.0.0.1', port: basePort + 10 * node + offset });
  return { p2p: at(0), rpc: at(1), monitor: at(2) };
}

const keyFrom = (seed: Uint8Array): Uint8Array => (isPrivateKey(seed) ? seed : keyFrom(sha256(seed)));
const newKey = (): Uint8Array => keyFrom(randomBytes(32));
const accountOf = (privateKey: Uint8Array): Hex => addressOf('account', publicKeyOf(privateKey));

export const loadKeys = (loadSeed: Hex): Uint8Array[] =>
  Array.from({ length: LOAD_SENDERS }, (_, i) => keyFrom(sha256(fromHex(loadSeed), u32(i))));

/** The users of `--trade` have these keys. The account of `owner` is funded. */
export const traderKey = (loadSeed: Hex, name: string): Uint8Array =>
  keyFrom(sha256(fromHex(loadSeed), utf8(`trader/${name}`)));

/** Shorter layers need more of them in an epoch, for the beacon's run to fit. */
function paramsFor(layerDurationMs: number): Params {
  const preset = PRESETS.devnet;
  const needed = Math.ceil(beaconRunMs(preset.beacon) / layerDurationMs) + SPARE_LAYERS;
  return { ...preset, layerDurationMs, layersPerEpoch: Math.max(preset.layersPerEpoch, needed) };
}

function configFor(
  defaults: Config,
  moniker: string,
  basePort: number,
  node: number,
  peerIds: string[],
): Config {
  const { p2p, rpc, monitor } = endpointsOf(basePort, node);
  const peers = peerIds
    .map((id, i) => ({ id, ...endpointsOf(basePort, i).p2p }))
    .filter((_, i) => i !== node);
  return {
    ...defaults,
    moniker,
    p2p: { ...defaults.p2p, listen: p2p, peers, discover: false },
    rpc: { ...defaults.rpc, listen: rpc },
    monitor: { ...defaults.monitor, listen: monitor },
  };
}

/** Writes devnet.json last, so that its presence means a whole devnet. */
export async function createDevnet(
  app: Application,
  dir: string,
  shape: DevnetShape,
  alsoFunded: readonly Hex[] = [],
): Promise<void> {
  const nodes = Array.from({ length: shape.validators }, (_, i) => ({
    name: `node${i}`,
    home: resolve(homePath(dir, i)),
    keys: newHomeKeys(),
    operatorKey: newKey(),
  }));
  const inTheWay = [join(dir, 'accounts'), ...nodes.map(({ home }) => home)].find(existsSync);
  if (inTheWay)
    throw new UsageError(`${inTheWay} exists without a devnet.json: remove it, or use another --dir`);
  const accountKeys = Array.from({ length: shape.accounts }, newKey);
  const loadSeed = toHex(randomBytes(32));
  const plain: Genesis = {
    ...newNetwork(app, shape.protocol),
    chainId: `leveret-devnet-${toHex(randomBytes(3))}`,
    timeMs: Date.now(),
    params: paramsFor(shape.layerDuration),
    validators: nodes.map(({ name, keys, operatorKey }) => ({
      name,
      key: createSigner(keys.consensus).publicKey,
      operator: accountOf(operatorKey),
      weight: shape.staking ? STAKE : WEIGHT,
    })),
    balances: [
      ...accountKeys,
      ...loadKeys(loadSeed),
      traderKey(loadSeed, 'owner'),
      ...nodes.map(({ operatorKey }) => operatorKey),
    ]
      .map(accountOf)
      .concat(alsoFunded)
      .map((address) => ({ address, amount: BALANCE })),
    authority: accountKeys[0] && accountOf(accountKeys[0]),
    modules: Object.fromEntries(
      app.modules.flatMap(({ name, devnet }) => (devnet?.genesis ? [[name, devnet.genesis]] : [])),
    ),
  };
  const genesis = shape.staking ? withModule(plain, 'staking', 'devnet') : plain;
  checkGenesis(genesis);
  const defaults: Config = Object.assign(
    defaultConfig(app),
    ...app.modules.map(({ devnet }) => devnet?.config?.(genesis.chainId)),
  );
  const peerIds = await Promise.all(nodes.map(({ keys }) => peerIdOf(keys.node)));
  for (const [i, { name, home, keys, operatorKey }] of nodes.entries()) {
    await createHome(home, {
      config: configFor(defaults, name, shape.basePort, i, peerIds),
      genesis,
      keys,
    });
    writeKeyFile(join(pathIn(home, 'keys'), 'operator.json'), 'validator', operatorKey);
  }
  mkdirSync(join(dir, 'accounts'), { mode: 0o700 });
  for (const [i, key] of accountKeys.entries()) writeKeyFile(accountKeyPath(dir, i), 'account', key);
  const manifest: Manifest = {
    chainId: genesis.chainId,
    denom: DENOM,
    nodes: nodes.map(({ home }, i) => ({
      home,
      rpc: `http://${formatEndpoint(endpointsOf(shape.basePort, i).rpc)}`,
    })),
    accounts: accountKeys.map((key) => ({
      address: encodeAddress('account', accountOf(key)),
      privateKey: toHex(key),
    })),
    loadSeed,
  };
  writeFileSync(manifestPath(dir), `${JSON.stringify(manifest, null, 2)}\n`, { mode: 0o600, flush: true });
}
