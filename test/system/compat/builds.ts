// The two builds as a user sees them. Nothing in this folder imports the source, so the source may move freely.
import { spawn } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect, vi } from 'vitest';
import { CURRENT_ROOT, RELEASE_ROOT } from './release.ts';

const runs = [];

class Build {
  constructor(root) {
    this.root = root;
    this.manifest = JSON.parse(this.read('package.json'));
  }

  read = (path) => readFileSync(join(this.root, path), 'utf8');

  /** Runs Node in the package's folder, where the package can import itself by name. */
  node(...args) {
    const child = spawn(process.execPath, args.map(String), { cwd: this.root, stdio: 'pipe' });
    const ended = new Promise((resolve) => child.once('close', (code, signal) => resolve(code ?? signal)));
    const stop = (signal = 'SIGTERM') => {
      child.kill(signal);
      return ended;
    };
    const run = { args, stdout: '', stderr: '', ended, stop };
    for (const stream of ['stdout', 'stderr']) {
      child[stream].setEncoding('utf8').on('data', (text) => {
        run[stream] += text;
      });
    }
    runs.push(run);
    return run;
  }

  launch = (...args) => this.node(this.manifest.bin.leveret, ...args);
  /** The output of a command that must succeed. */
  cli = (...args) => outputOf(this.launch(...args));
  script = (source) => outputOf(this.node('--input-type=module', '-e', source));
}

async function outputOf(run) {
  expect(await run.ended, `${run.args.join(' ')}\n${run.stderr}`).toBe(0);
  return run.stdout;
}

export const release = new Build(RELEASE_ROOT);
export const current = new Build(CURRENT_ROOT);

export const stopAll = () => Promise.all(runs.splice(0).map((run) => run.stop()));

/** The end of what each node printed, to explain a failure. */
export const transcript = () =>
  runs
    .filter(({ args }) => ['start', 'devnet'].includes(args[1]))
    .map(({ args, stdout, stderr }) => `--- ${args.join(' ')}\n${stdout.slice(-1500)}${stderr}`)
    .join('\n');

/** Tries `check` until it no longer throws. */
export const eventually = (check) => vi.waitFor(check, { timeout: 60_000, interval: 200 });

const isFree = (port) =>
  new Promise((resolve) => {
    const server = createServer().once('error', () => resolve(false));
    server.listen(port, '127.0.0.1', () => server.close(() => resolve(true)));
  });

/** A devnet's base port, below the range that the system hands out to outgoing connections. */
export async function freeBasePort(nodes) {
  const base = 100 * randomInt(100, 300);
  const ports = Array.from({ length: nodes }, (_, i) => [0, 1, 2].map((offset) => base + 10 * i + offset));
  return (await Promise.all(ports.flat().map(isFree))).every(Boolean) ? base : freeBasePort(nodes);
}

/** What `before` holds and `after` does not. Fields may be added, and so may events after the present ones. */
export function losses(before, after, path = '') {
  if (typeof before !== 'object' || before === null || typeof after !== 'object' || after === null)
    return before === after ? [] : [`${path}: ${JSON.stringify(before)} became ${JSON.stringify(after)}`];
  if (Array.isArray(before) && !/(events|attributes)$/.test(path) && before.length !== after.length)
    return [`${path}: ${before.length} items became ${after.length}`];
  return Object.keys(before).flatMap((key) => losses(before[key], after[key], `${path}/${key}`));
}
