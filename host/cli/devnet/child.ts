import { type ChildProcess, spawn } from 'node:child_process';
import { appendFileSync, closeSync, openSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Ready } from '../../node/run.ts';

export const CLI_PATH = fileURLToPath(new URL('../main.js', import.meta.url));

const KILL_AFTER_MS = 5000;
const MAX_KEPT_ERROR_CHARS = 2000;

export const logPath = (home: string): string => join(home, 'node.log');

/** `leveret start` as a child process. The IPC channel tells us that it is ready, and it that we are gone. */
export class Child {
  readonly #process: ChildProcess;
  /** Resolves once it serves RPC. */
  readonly ready: Promise<Ready>;
  /** Resolves to how it ended, in words that follow its name. */
  readonly ended: Promise<string>;

  constructor(home: string, flags: string[]) {
    const log = openSync(logPath(home), 'a');
    const child = spawn(process.execPath, [CLI_PATH, 'start', '--home', home, ...flags], {
      stdio: ['ignore', log, 'pipe', 'ipc'],
    });
    closeSync(log);
    let errors = '';
    child.stderr?.setEncoding('utf8').on('data', (text: string) => {
      errors = (errors + text).slice(-MAX_KEPT_ERROR_CHARS);
      appendFileSync(logPath(home), text);
    });
    this.#process = child;
    this.ready = new Promise((resolve) => child.once('message', (ready) => resolve(ready as Ready)));
    this.ended = new Promise((resolve) => {
      child.on('error', ({ message }) => resolve(`failed (${message})`));
      child.once('close', (code, signal) => {
        const cause = /^error: (.*)$/m.exec(errors)?.[1] ?? signal ?? `exit code ${code}`;
        resolve(code === 0 ? 'stopped' : `ended (${cause})`);
      });
    });
  }

  get pid(): number | undefined {
    return this.#process.pid;
  }

  async stop(): Promise<void> {
    this.#process.kill('SIGTERM');
    const timer = setTimeout(() => this.#process.kill('SIGKILL'), KILL_AFTER_MS);
    await this.ended;
    clearTimeout(timer);
  }
}
