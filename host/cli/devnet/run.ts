import { existsSync } from 'node:fs';
import { relative, resolve } from 'node:path';
import { type Endpoint, formatEndpoint } from '../../../net/endpoint.ts';
import type { Application } from '../../../src/app/application.ts';
import type { Module } from '../../../src/app/module.ts';
import { type Genesis, sectionOf } from '../../../src/chain/genesis.ts';
import { protocolNumbered } from '../../../src/chain/protocols.ts';
import { appFlag } from '../../files/advice.ts';
import { formatDuration } from '../../files/duration.ts';
import { UsageError } from '../../files/errors.ts';
import { warn } from '../../files/warn.ts';
import { type Config, LISTENING_SECTIONS } from '../../node/home/config.ts';
import { readConfig, readGenesis } from '../../node/home/home.ts';
import { checkCanListen } from '../../node/listen.ts';
import { currentApp } from '../app.ts';
import { print } from '../options.ts';
import { Child, CLI_PATH, logPath } from './child.ts';
import {
  accountKeyPath,
  createDevnet,
  type DevnetShape,
  endpointsOf,
  homePath,
  loadKeys,
  type Manifest,
  manifestPath,
  readManifest,
  traderKey,
} from './files.ts';
import { keplrChain } from './keplr.ts';
import { Load } from './load.ts';
import { printLayers, whenOpen } from './watch.ts';

export interface DevnetOptions extends DevnetShape {
  dir: string;
  load: number;
  trade?: boolean;
  initOnly?: boolean;
  inspect?: boolean;
}

type IsGiven = (option: keyof DevnetShape) => boolean;

interface Devnet {
  dir: string;
  manifest: Manifest;
  genesis: Genesis;
  nodes: { name: string; home: string; config: Config }[];
}

const urlOf = (endpoint: Endpoint): string => `http://${formatEndpoint(endpoint)}`;

/** A path as one word of a shell command: short if it is under the working directory. */
function shown(path: string): string {
  const near = relative('.', path) || '.';
  const text = /^(\.\.|-)/.test(near) ? resolve(path) : near;
  return /^[\w./:@+-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

async function create(options: DevnetOptions): Promise<void> {
  const nodes = Array.from({ length: options.validators }, (_, i) => endpointsOf(options.basePort, i));
  const endpoints = nodes.flatMap((node) => Object.values(node));
  if (endpoints.some(({ port }) => port > 65_535)) {
    throw new UsageError(`${options.validators} nodes need ports above 65535: lower --base-port`);
  }
  // Before anything is written, while another --base-port is still all that it takes.
  if (!options.initOnly) for (const at of endpoints) await checkCanListen(at, 'choose another --base-port');
  await createDevnet(await currentApp(), options.dir, options);
}

/** From the homes themselves, which the user may have edited or moved. */
function readDevnet(dir: string, app: Application): Devnet {
  const manifest = readManifest(dir);
  const genesis = readGenesis(homePath(dir, 0), app);
  const nodes = manifest.nodes.map((_, i) => {
    const home = homePath(dir, i);
    return { name: `node${i}`, home, config: readConfig(home, app) };
  });
  return { dir, manifest, nodes, genesis };
}

/** A flag that cannot take effect is refused, not ignored. */
function checkShape({ dir, manifest, genesis, nodes }: Devnet, options: DevnetShape, isGiven: IsGiven): void {
  const found: Record<Exclude<keyof DevnetShape, 'staking'>, [flag: string, value: number]> = {
    validators: ['--validators', nodes.length],
    accounts: ['--accounts', manifest.accounts.length],
    basePort: ['--base-port', nodes[0]?.config.p2p.listen.port ?? 0],
    layerDuration: ['--layer-duration', genesis.params.layerDurationMs],
    protocol: ['--protocol', genesis.protocolVersion],
  };
  // `npm start` gives this flag, and must still resume a devnet that it made without.
  if (isGiven('staking') && options.staking !== !!genesis.app.elector)
    warn(`the devnet in ${dir} was made ${options.staking ? 'without' : 'with'} staking, and stays so`);
  for (const option of Object.keys(found) as (keyof typeof found)[]) {
    const [flag, value] = found[option];
    if (!isGiven(option) || options[option] === value) continue;
    const made = `${flag} ${option === 'layerDuration' ? formatDuration(value) : value}`;
    throw new UsageError(`the devnet in ${dir} has ${made}: leave the flag out, or use another --dir`);
  }
}

async function printBanner(
  { dir, manifest, nodes, genesis }: Devnet,
  children: Child[],
  urls: string[],
): Promise<void> {
  const ready = await Promise.all(children.map((child) => child.ready));
  const recipient = (manifest.accounts[1] ?? manifest.accounts[0])?.address;
  const from = shown(accountKeyPath(dir, 0));
  const [first] = nodes;
  const keplr =
    first &&
    protocolNumbered(genesis.protocolVersion)?.takesWallets &&
    keplrChain(genesis.chainId, urls[0] ?? '', first.config.mempool.minGasPrice);
  print(
    '',
    ...nodes.map(({ name, config }, i) => {
      const monitor = urlOf(config.monitor.listen);
      const inspector = ready[i]?.inspector ? `  inspector ${ready[i].inspector}` : '';
      return `  ${name}  RPC ${urls[i]}  dashboard ${monitor}/${inspector}  pid ${children[i]?.pid}`;
    }),
    '',
    'Open a dashboard to watch the protocol. Its port also serves /metrics and /healthz.',
    `Funded accounts are in ${shown(manifestPath(dir))}, and logs in ${shown(logPath(homePath(dir, 0)))} and its like.`,
    ...(keplr
      ? ['For Keplr, give this to experimentalSuggestChain:', '', `  ${JSON.stringify(keplr)}`, '']
      : []),
    'Ctrl-C stops the network. To send tokens, paste this into another terminal in this directory:',
    '',
    `  node ${shown(CLI_PATH)} tx send ${recipient} 1sphx --from ${from} --node ${urls[0]}`,
    '',
  );
}

const tradersOf = (genesis: Genesis): Module[] =>
  genesis.app.modules.filter((module) => module.devnet?.canTrade?.(sectionOf(genesis, module)));

/** Ends only by rejecting: when a node cannot start, or when none is left. */
async function supervise(
  devnet: Devnet,
  children: Child[],
  options: DevnetOptions,
  isStopping: () => boolean,
): Promise<never> {
  const { manifest, genesis, nodes } = devnet;
  const urls = nodes.map(({ config }) => urlOf(config.rpc.listen));
  const endings = children.map(async ({ ended }, i) => `${nodes[i]?.name} ${await ended}`);
  const opening = Promise.all(children.map(({ ready }, i) => ready.then(() => whenOpen(urls[i] ?? ''))));
  const heights = await Promise.race([opening, ...endings]);
  if (typeof heights === 'string') throw new Error(heights);

  await printBanner(devnet, children, urls);
  const { load: rate } = options;
  for (const module of options.trade ? tradersOf(genesis) : []) {
    const key = (name: string): Uint8Array => traderKey(manifest.loadSeed, name);
    void module.devnet?.trade?.({ ...genesis, genesis: sectionOf(genesis, module), urls, key, print });
  }
  if (rate > 0) new Load({ rate, chainId: manifest.chainId, urls, keys: loadKeys(manifest.loadSeed) });
  void printLayers(urls, genesis, Math.min(...heights));
  // Ending a node is a fair experiment, so the others carry on.
  await Promise.all(
    endings.map(async (ending, i) => {
      const again = `node ${shown(CLI_PATH)} start --home ${shown(nodes[i]?.home ?? '')}${appFlag()}`;
      const line = `${await ending}; to bring it back: ${again}`;
      if (!isStopping()) print(line);
    }),
  );
  throw new Error('every node has ended: their logs say why');
}

export async function runDevnet(
  options: DevnetOptions,
  isGiven: IsGiven,
  stopRequest: Promise<void>,
): Promise<void> {
  const { dir } = options;
  const isNew = !existsSync(manifestPath(dir));
  if (isNew) await create(options);
  const devnet = readDevnet(dir, await currentApp());
  checkShape(devnet, options, isGiven);
  if (options.trade && tradersOf(devnet.genesis).length === 0)
    throw new UsageError(
      `the genesis in ${dir} has nothing to trade: leave --trade out, or use another --dir`,
    );
  const { length } = devnet.nodes;
  const what = `${devnet.genesis.chainId} in ${shown(dir)}, with ${length} validator${length === 1 ? '' : 's'}`;
  if (options.initOnly) return print(`${isNew ? 'Created' : 'Kept'} ${what}.`);

  for (const { config } of devnet.nodes) {
    for (const section of LISTENING_SECTIONS) {
      await checkCanListen(config[section].listen, 'make another devnet with --dir and --base-port');
    }
  }
  print(`${isNew ? 'Starting' : 'Resuming'} ${what}.`);
  const children = devnet.nodes.map(({ home }) => new Child(home, options.inspect ? ['--inspect'] : []));
  let isStopping = false;
  try {
    await Promise.race([supervise(devnet, children, options, () => isStopping), stopRequest]);
  } finally {
    isStopping = true;
    await Promise.all(children.map((child) => child.stop()));
  }
  print('Stopped. The same command resumes the chain.');
}
