import { writeSync } from 'node:fs';

const MAX_UNWRITTEN_BYTES = 1 << 20;
const RETRY_MS = 200;

/** Writes lines at once if it can. A reader that stalls or leaves, or a full disk, costs lines and not the node. */
export class LogSink {
  readonly #fd: number;
  readonly #unwritten: Buffer[] = [];
  #bytes = 0;

  /** A pipe must be non-blocking, as Node makes that of `process.stdout`. */
  constructor(fd: number) {
    this.#fd = fd;
  }

  write(line: string): void {
    if (this.#bytes > MAX_UNWRITTEN_BYTES) return;
    const bytes = Buffer.from(line);
    this.#bytes += bytes.length;
    if (this.#unwritten.push(bytes) === 1) this.#flush();
  }

  #flush(): void {
    try {
      for (let next = this.#unwritten[0]; next; next = this.#unwritten[0]) {
        const written = writeSync(this.#fd, next);
        this.#bytes -= written;
        if (written < next.length) this.#unwritten[0] = next.subarray(written);
        else this.#unwritten.shift();
      }
    } catch {
      setTimeout(() => this.#flush(), RETRY_MS).unref();
    }
  }
}
