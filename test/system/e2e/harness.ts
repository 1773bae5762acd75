// Real processes of the built command line, on loopback. Benchmarks use this too, so it does without vitest.

import { spawn } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { endpointsOf, homePath, type Manifest, readManifest } from '../../../host/cli/devnet/files.ts';
import { callRpc } from '../../../host/client/rpc.ts';
import type { Config } from '../../../host/node/home/config.ts';
import { createHome, newHomeKeys } from '../../../host/node/home/home.ts';
import { checkCanListen } from '../../../host/node/listen.ts';
import { readHome } from '../../support/standard.ts';

export const ROOT = fileURLToPath(new URL('../../..', import.meta.url));

/** Polls until `probe` gives something truthy. One that throws is tried again. */
export async function until<T>(what: string, probe: () => T | Promise<T>, timeoutMs = 30_000) {
  const deadline = performance.now() + timeoutMs;
  for (let problem = ''; ; await sleep(50)) {
    try {
      const value = await probe();
      if (value) return value;
      problem = '';
    } catch (error) {
      problem = ` (last error: ${error.message})`;
    }
    if (performance.now() > deadline) throw new Error(`no ${what} within ${timeoutMs} ms${problem}`);
  }
}

/** Whether all three ports of these nodes can be bound. */
export async function portsAreFree(basePort: number, nodes: number) {
  const endpoints = Array.from({ length: nodes }, (_, i) => Object.values(endpointsOf(basePort, i))).flat();
  const probes = await Promise.allSettled(endpoints.map((endpoint) => checkCanListen(endpoint, '')));
  return probes.every(({ status }) => status === 'fulfilled');
}

export interface Run {
  pid: number;
  stdout: string;
  stderr: string;
  signal(name: NodeJS.Signals): void;
  /** The exit code, or the signal's name. */
  ended: Promise<number | string>;
}

/** A scratch directory, free ports, and the processes started in them. */
export class Sandbox {
  readonly dir = mkdtempSync(join(tmpdir(), 'leveret-'));
  readonly nodes: Run[] = [];
  readonly #runs: Run[] = [];
  basePort = 0;
  manifest: Manifest;

  /** The ports lie below the range that the system hands out to outgoing connections. */
  static async open(nodes: number) {
    const sandbox = new Sandbox();
    do sandbox.basePort = 10 * randomInt(1000, 3000);
    while (!(await portsAreFree(sandbox.basePort, nodes)));
    return sandbox;
  }

  /** `detached` gives it a process group of its own, as a terminal does. */
  spawn(command: string, args: string[], { detached = false, cwd = ROOT } = {}) {
    const child = spawn(command, args, { cwd, detached, stdio: ['ignore', 'pipe', 'pipe'] });
    const run: Run = {
      pid: child.pid,
      stdout: '',
      stderr: '',
      signal: (name) => child.kill(name),
      ended: new Promise((resolve) => child.once('close', (code, signal) => resolve(code ?? signal))),
    };
    for (const stream of ['stdout', 'stderr']) {
      child[stream].setEncoding('utf8').on('data', (text) => {
        run[stream] += text;
      });
    }
    this.#runs.push(run);
    return run;
  }

  launch(args: unknown[], options = {}) {
    return this.spawn(process.execPath, ['dist/host/cli/main.js', ...args.map(String)], options);
  }

  /** Runs a command to its end. */
  async cli(...args: unknown[]) {
    const run = this.launch(args);
    return { code: await run.ended, stdout: run.stdout, stderr: run.stderr };
  }

  get devnetArgs() {
    return ['devnet', '--dir', this.dir, '--base-port', this.basePort];
  }

  async init(...flags: unknown[]) {
    const { code, stderr } = await this.cli(...this.devnetArgs, '--init-only', ...flags);
    if (code !== 0) throw new Error(stderr);
    this.manifest = readManifest(this.dir);
  }

  /** Makes the home of a node that is no validator. */
  async addFollower(node: number) {
    const { config, genesis } = readHome(this.home(0));
    await createHome(this.home(node), { config: this.onPortsOf(node, config), genesis, keys: newHomeKeys() });
  }

  onPortsOf(node: number, config: Config) {
    const ports = Object.entries(endpointsOf(this.basePort, node));
    return {
      ...config,
      ...Object.fromEntries(ports.map(([name, listen]) => [name, { ...config[name], listen }])),
    };
  }

  home = (node: number) => homePath(this.dir, node);
  url = (node: number, port: 'rpc' | 'monitor' = 'rpc') =>
    `http://127.0.0.1:${endpointsOf(this.basePort, node)[port].port}`;
  rpc = (node: number, method: string, params = {}) => callRpc(this.url(node), method, params, 5000);
  height = async (node: number) => Number((await this.rpc(node, 'status')).sync_info.latest_block_height);

  start(...nodes: number[]) {
    for (const node of nodes) this.nodes[node] = this.launch(['start', '--home', this.home(node)]);
  }

  end(signal: NodeJS.Signals, ...nodes: number[]) {
    for (const node of nodes) this.nodes[node].signal(signal);
    return Promise.all(nodes.map((node) => this.nodes[node].ended));
  }

  /** Waits until each of the nodes has the height and takes txs. */
  async reach(height: number, nodes: number[], timeoutMs?: number) {
    const isThere = async (node: number) => {
      const { sync_info: sync } = await this.rpc(node, 'status');
      return Number(sync.latest_block_height) >= height && !sync.catching_up;
    };
    await Promise.all(nodes.map((i) => until(`height ${height} on node ${i}`, () => isThere(i), timeoutMs)));
  }

  /** The end of what each process printed, to explain a failure. */
  transcript() {
    const tail = ({ stdout, stderr }: Run) => (stdout + stderr).split('\n').slice(-15).join('\n');
    return this.#runs.map((run) => `--- pid ${run.pid}\n${tail(run)}`).join('\n');
  }

  async close() {
    for (const run of this.#runs) run.signal('SIGKILL');
    await Promise.all(this.#runs.map(({ ended }) => ended));
    rmSync(this.dir, { recursive: true, force: true, maxRetries: 10 });
  }
}
