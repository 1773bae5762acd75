import { randomInt } from 'node:crypto';
import { existsSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { formatEndpoint } from '../../../net/endpoint.ts';
import type { Hex } from '../../../src/bytes.ts';
import { loadApplication } from '../../node/application.ts';
import { checkCanListen } from '../../node/listen.ts';
import { Child } from '../devnet/child.ts';
import { createDevnet, endpointsOf, homePath, readManifest } from '../devnet/files.ts';
import { whenOpen } from '../devnet/watch.ts';

const MAX_PORT_TRIES = 20;

export interface TestbedShape {
  validators: number;
  /** In milliseconds. */
  layerDuration: number;
  protocol?: number | undefined;
}

/** The ports lie below those that the system gives to outgoing connections. One node more than asked fits. */
async function freeBasePort(nodes: number): Promise<number> {
  for (let i = 0; i < MAX_PORT_TRIES; i++) {
    const basePort = 10 * randomInt(1000, 3000);
    const endpoints = Array.from({ length: nodes + 1 }, (_, node) =>
      Object.values(endpointsOf(basePort, node)),
    );
    const probes = await Promise.allSettled(endpoints.flat().map((at) => checkCanListen(at, '')));
    if (probes.every(({ status }) => status === 'fulfilled')) return basePort;
  }
  throw new Error('found no free ports on 127.0.0.1');
}

/** A devnet in a temporary directory, with a process for each node. */
export class Testbed {
  readonly dir = mkdtempSync(join(tmpdir(), 'leveret-bench-'));
  readonly children: Child[] = [];
  basePort = 0;
  chainId = '';
  nodes: number[] = [];
  /** Rejects once a node has ended unasked. */
  readonly #failure = Promise.withResolvers<never>();
  readonly #stopped = new Set<Child>();

  constructor() {
    this.#failure.promise.catch(() => {});
  }

  async create(shape: TestbedShape, funded: readonly Hex[]): Promise<void> {
    this.basePort = await freeBasePort(shape.validators);
    await createDevnet(
      await loadApplication(),
      this.dir,
      { ...shape, accounts: 1, basePort: this.basePort },
      funded,
    );
    this.chainId = readManifest(this.dir).chainId;
    this.nodes = Array.from({ length: shape.validators }, (_, node) => node);
  }

  url(node: number, port: 'rpc' | 'monitor' = 'rpc'): string {
    return `http://${formatEndpoint(endpointsOf(this.basePort, node)[port])}`;
  }

  /** Resolves once the nodes take txs. */
  async start(nodes = this.nodes): Promise<void> {
    const starts = nodes.map(async (node) => {
      const child = new Child(homePath(this.dir, node), []);
      this.children[node] = child;
      void child.ended.then((how) => {
        if (!this.#stopped.has(child)) this.#failure.reject(new Error(`node${node} ${how}`));
      });
      await child.ready;
      await whenOpen(this.url(node));
    });
    await this.whileUp(Promise.all(starts));
  }

  whileUp<T>(work: Promise<T>): Promise<T> {
    return Promise.race([work, this.#failure.promise]);
  }

  /** Gives the sum of the series whose name and labels begin with a text, without `leveret_`. */
  async scrape(node: number): Promise<(series: string) => number> {
    const lines = (await (await fetch(`${this.url(node, 'monitor')}/metrics`)).text()).split('\n');
    return (series) =>
      lines
        .filter((line) => line.startsWith(`leveret_${series}`))
        .reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
  }

  /** Of each node since it started, over all its threads. */
  cpuSeconds(): Promise<number[]> {
    return Promise.all(
      this.nodes.map(async (node) => (await this.scrape(node))('process_cpu_seconds_total')),
    );
  }

  /** The most that was ever resident. Only Linux tells it of another process. */
  peakBytes(node: number): number | undefined {
    const path = `/proc/${this.children[node]?.pid}/status`;
    const kibibytes = existsSync(path) && /^VmHWM:\s*(\d+)/m.exec(readFileSync(path, 'utf8'))?.[1];
    return kibibytes ? 1024 * Number(kibibytes) : undefined;
  }

  async stop(): Promise<void> {
    for (const child of this.children) this.#stopped.add(child);
    await Promise.all(this.children.map((child) => child.stop()));
  }

  async close(): Promise<void> {
    await this.stop();
    rmSync(this.dir, { recursive: true, force: true, maxRetries: 10 });
  }
}
