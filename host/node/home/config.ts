import { isIP } from 'node:net';
import { stringify } from 'smol-toml';
import { z } from 'zod';
import {
  type Endpoint,
  formatEndpoint,
  formatPeerAddress,
  MAX_PEERS,
  type PeerAddress,
} from '../../../net/endpoint.ts';
import { isPeerId } from '../../../net/identity.ts';
import type { Application } from '../../../src/app/application.ts';
import type { ConfigTables } from '../../../src/app/hosting.ts';
import { MIN_KEEP_LAYERS } from '../../../src/chain/prune.ts';
import { wellFormed } from '../../../src/errors.ts';
import { DEFAULT_MEMPOOL_CONFIG } from '../../../src/mempool/config.ts';
import { decodeWith, duration, listOf, oneOf, respelt, table, text, textual } from '../../files/schema.ts';
import { isTable, overlay, parseToml, type Table } from '../../files/toml.ts';

/** The longest that a timer can wait is 2³¹ ms, or 596 hours. */
const MAX_INTERVAL_HOURS = 500;

export const LISTENING_SECTIONS = ['p2p', 'rpc', 'monitor'] as const;

/** CometBFT's operators write `tcp://` before it. */
function parseEndpoint(text: string): Endpoint {
  const [, ip6, name, port] = /^(?:tcp:\/\/)?(?:\[(.+)\]|([\w.-]+)):(\d{1,5})$/.exec(text) ?? [];
  const host = ip6 ?? name ?? '';
  const isHost = ip6 ? isIP(host) === 6 : isIP(host) === 4 || /[a-z]/i.test(host);
  wellFormed(isHost, 'must have a host and a port, such as "127.0.0.1:26656"');
  wellFormed(Number(port) >= 1 && Number(port) <= 65_535, 'must have a port from 1 to 65535');
  return { host: host.toLowerCase(), port: Number(port) };
}

function parseListen(text: string): Endpoint {
  const endpoint = parseEndpoint(text.replace(/^(tcp:\/\/)?localhost:/i, '127.0.0.1:'));
  wellFormed(isIP(endpoint.host), 'must have an IP address of this machine, or 0.0.0.0 for all of them');
  return endpoint;
}

function parseAnnounce(text: string): Endpoint | undefined {
  if (text === '') return undefined;
  const endpoint = parseEndpoint(text);
  wellFormed(!['0.0.0.0', '::'].includes(endpoint.host), 'must be an address that others can dial');
  return endpoint;
}

function parsePeer(text: string): PeerAddress {
  const [, id = '', endpoint = ''] = /^(.*)@(.*)$/.exec(text) ?? [];
  wellFormed(isPeerId(id), `must be id@host:port, with the id that the peer's "leveret status" shows`);
  return { id, ...parseEndpoint(endpoint) };
}

const listen = textual(parseListen, formatEndpoint);
const peerList = listOf(z.array(textual(parsePeer, formatPeerAddress)).max(MAX_PEERS));
const names = listOf(z.array(text));
const peerCount = z.int().min(0).max(MAX_PEERS);
const count = z.int().min(1);
const interval = duration.refine(
  (ms) => ms > 0 && ms <= MAX_INTERVAL_HOURS * 3_600_000,
  `must be from 1ms to ${MAX_INTERVAL_HOURS}h`,
);

const OWN_KEYS = {
  moniker: text.refine((name) => /^\P{Cc}{1,64}$/u.test(name), 'must be 1 to 64 printable characters'),
  p2p: table({
    listen,
    announce: textual(parseAnnounce, (endpoint) => (endpoint ? formatEndpoint(endpoint) : '')),
    peers: peerList,
    seeds: peerList,
    discover: z.boolean(),
    maxInboundPeers: peerCount,
    maxOutboundPeers: peerCount,
  }),
  rpc: table({ listen, allowedHosts: names, corsOrigins: names }),
  monitor: table({ listen, allowedHosts: names }),
  log: table({ level: oneOf(['debug', 'info', 'warn', 'error']) }),
  executor: table({ speculate: z.boolean() }),
  storage: table({
    keepLayers: z
      .int()
      .refine(
        (n) => n === 0 || n >= MIN_KEEP_LAYERS,
        `must be at least ${MIN_KEEP_LAYERS}, or 0 to keep all`,
      ),
    snapshotLayers: z.int().min(0),
  }),
  mempool: table({
    maxTxs: count,
    maxBytes: count,
    maxParked: z.int().min(0),
    maxPerSender: count,
    maxReadyPerSender: count,
    maxWaitLayers: z.int().min(0),
    bumpPercent: z.int().min(0),
    ttlMs: interval,
    relayIntervalMs: interval,
    order: oneOf(['fee', 'fifo']),
    minGasPrice: respelt(
      text.refine((price) => /^\d{1,20}(\.\d{1,18})?$/.test(price), 'must be a decimal such as "0.001"'),
      (input) => (typeof input === 'number' ? String(input) : input),
    ),
  }),
};

type OwnConfig = { [Key in keyof typeof OWN_KEYS]: z.output<(typeof OWN_KEYS)[Key]> };

/** Its other tables are those of the application's modules. */
export type Config = OwnConfig & { app: Application; [table: string]: unknown };

const fromModules = <T>(
  { modules }: Application,
  part: (tables: ConfigTables) => Record<string, T>,
): Record<string, T> => Object.assign({}, ...modules.map(({ config }) => config && part(config)));

const fileOf = (app: Application): z.ZodType<OwnConfig, Table> =>
  table({ ...OWN_KEYS, ...fromModules(app, ({ schemas }) => schemas) });

export const defaultConfig = (app: Application): Config => ({
  ...fromModules(app, ({ defaults }) => defaults),
  ...DEFAULTS,
  app,
});

const DEFAULTS: OwnConfig = {
  moniker: 'leveret',
  p2p: {
    listen: { host: '0.0.0.0', port: 26_656 },
    announce: undefined,
    peers: [],
    seeds: [],
    discover: true,
    maxInboundPeers: 40,
    maxOutboundPeers: 10,
  },
  rpc: { listen: { host: '127.0.0.1', port: 26_657 }, allowedHosts: [], corsOrigins: [] },
  monitor: { listen: { host: '127.0.0.1', port: 26_658 }, allowedHosts: [] },
  log: { level: 'info' },
  executor: { speculate: true },
  storage: { keepLayers: 0, snapshotLayers: 0 },
  mempool: DEFAULT_MEMPOOL_CONFIG,
};

const ALLOWED_HOSTS =
  'Names by which clients reach this port, or "*". IP addresses and localhost always pass.';

const COMMENTS: Record<string, string> = {
  moniker: "This node's name, as RPC shows it.",
  'p2p.listen': 'Where this node listens for peers.',
  'p2p.announce': 'The "host:port" that peers are told to dial, if it differs, as behind NAT.',
  'p2p.peers': 'Peers to stay connected to, each as "id@host:port".',
  'p2p.seeds': 'Peers to ask for more peers, each as "id@host:port".',
  'p2p.discover': 'Ask peers for more peers, and answer them. If false, only p2p.peers are dialled.',
  'p2p.max_inbound_peers': 'The most peers let in, besides p2p.peers.',
  'p2p.max_outbound_peers': 'The most discovered peers dialled.',
  'rpc.listen': 'JSON-RPC, over HTTP and WebSocket, and REST.',
  'rpc.allowed_hosts': ALLOWED_HOSTS,
  'rpc.cors_origins': 'Web pages that may call this node, such as "https://app.example", or "*".',
  'monitor.listen': 'Serves /metrics and /healthz.',
  'monitor.allowed_hosts': ALLOWED_HOSTS,
  'log.level': '"debug", "info", "warn" or "error".',
  'executor.speculate': 'Run the expected block while the validators are still voting.',
  'storage.keep_layers':
    'How many of the latest layers to keep, or 0 for all. Older ones are deleted for good.',
  'storage.snapshot_layers': 'Offer a new snapshot to joining nodes every so many layers, or never with 0.',
  'mempool.max_txs': 'The most txs held, parked ones included.',
  'mempool.max_bytes': 'The most bytes of txs held, parked ones included.',
  'mempool.max_parked': 'The most txs held that cannot run yet, as after a gap in sequence.',
  'mempool.max_per_sender': "How far a tx's sequence may be ahead of its account's.",
  'mempool.max_ready_per_sender': 'The most txs of one sender that are ready for a block at a time.',
  'mempool.max_wait_layers':
    'RPC refuses txs behind 1,000 that have waited over this many layers. 0 never does.',
  'mempool.bump_percent': 'How much more a tx must pay to replace another.',
  'mempool.ttl': 'How long a tx is held.',
  'mempool.relay_interval': 'How often txs that came by RPC and are still held are gossiped again.',
  'mempool.order': '"fee" proposes the best-paying txs first, and "fifo" the oldest.',
  'mempool.min_gas_price': 'The lowest fee admitted, in usphx for each unit of gas.',
};

/** A snapshot is a kept state, and its download must have time to end. Throws Malformed. */
export function checkStorage({ keepLayers, snapshotLayers }: Config['storage']): void {
  const least = Math.max(MIN_KEEP_LAYERS, 2 * snapshotLayers);
  wellFormed(
    keepLayers === 0 || keepLayers >= least,
    `storage.keep_layers must be at least ${least} with storage.snapshot_layers at ${snapshotLayers}: raise the one or lower the other`,
  );
}

/** As the file has it. */
export const encodeConfig = (config: Config): Table => fileOf(config.app).encode(config);

/** The changes are in the file's terms. Throws Malformed, naming the key. */
export const changeConfig = (config: Config, changes: unknown): Config => ({
  ...decodeWith(fileOf(config.app), overlay(encodeConfig(config), changes)),
  app: config.app,
});

/** A key that is left out takes its default. */
export const parseConfig = (toml: string, app: Application): Config =>
  changeConfig(defaultConfig(app), parseToml(toml));

/** TOML cannot add a `[[table]]` to a list that was written as `[]`, so a module's empty list is left out. */
function formatKey(section: string, key: string, value: unknown): string[] {
  if (section in OWN_KEYS || !Array.isArray(value) || !value.every(isTable))
    return [stringify({ [key]: value }).trim()];
  return value.map((item) => stringify({ [section]: { [key]: [item] } }).trim());
}

function formatTable(values: Table, comments: Record<string, string>, section = ''): string[] {
  return Object.entries(values).flatMap(([key, value]) =>
    isTable(value)
      ? ['', `[${key}]`, ...formatTable(value, comments, key)]
      : [`# ${comments[section ? `${section}.${key}` : key] ?? key}`, ...formatKey(section, key, value)],
  );
}

export function formatConfig(config: Config): string {
  const heading =
    "# This node's own settings; those of the chain are in genesis.json. Any key may be left out.";
  const overriding = '# A variable such as LEVERET_P2P_LISTEN overrides its key, and a flag overrides both.';
  const comments = { ...COMMENTS, ...fromModules(config.app, (tables) => tables.comments) };
  return [heading, overriding, '', ...formatTable(encodeConfig(config), comments), ''].join('\n');
}
