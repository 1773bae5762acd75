// Hosts in network namespaces, on a bridge that has one of its own. No link or route leads out of them.
// The namespaces have no names, so each ends with its last process, even if the test is interrupted.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { ROOT, Sandbox } from '../e2e/harness.ts';

const inside = (pid: number) => [`--net=/proc/${pid}/ns/net`];
const configure = (pid: number, tool: string[], input: string) =>
  execFileSync('nsenter', [...inside(pid), ...tool], { input, encoding: 'utf8' });
const ip = (pid: number, ...commands: string[]) => configure(pid, ['ip', '-batch', '-'], commands.join('\n'));

export class Host {
  readonly name: string;
  readonly address: string;
  /** Its user's home directory, and where its commands run. */
  readonly dir: string;
  readonly #sandbox: Sandbox;
  readonly #pid: number;

  constructor(sandbox: Sandbox, pid: number, name: string, address: string) {
    this.#sandbox = sandbox;
    this.#pid = pid;
    this.name = name;
    this.address = address;
    this.dir = join(sandbox.dir, name);
    mkdirSync(this.dir);
  }

  #spawn(script: string, variables: object) {
    const PATH = [join(this.#sandbox.dir, 'bin'), dirname(process.execPath), process.env.PATH].join(':');
    const all = { PATH, HOME: this.dir, NAME: this.name, HOST: this.address, ...variables };
    const env = ['env', '-i', '-C', this.dir, ...Object.entries(all).map((pair) => pair.join('='))];
    const shell = ['bash', '--norc', '-euo', 'pipefail', '-c', script];
    return this.#sandbox.spawn('nsenter', [...inside(this.#pid), ...env, ...shell]);
  }

  /** Resolves to what the script printed. An error inside `$(…)` fails it too. */
  async run(script: string, variables = {}) {
    const run = this.#spawn(script, variables);
    if ((await run.ended) !== 0 || run.stderr) throw new Error(`${this.name}: ${script}\n${run.stderr}`);
    return run.stdout;
  }

  /** One command, which then gets the signals. */
  launch = (command: string) => this.#spawn(`exec ${command}`, {});

  send(file: string, to: Host) {
    copyFileSync(join(this.dir, file), join(to.dir, file));
  }

  async rpc(call: string) {
    return JSON.parse(await this.run(`curl -sS -m 5 'http://127.0.0.1:26657/${call}'`)).result;
  }

  /** Drops the arriving packets that match; without a match, none. */
  drop(match?: string) {
    const rule = match ? `iifname eth0 ${match} counter drop;` : '';
    const chain = `chain input { type filter hook input priority 0; ${rule} }`;
    configure(this.#pid, ['nft', '-f', '-'], `flush ruleset\ntable ip faults {\n${chain}\n}\n`);
  }

  droppedPackets() {
    return Number(/counter packets (\d+)/.exec(configure(this.#pid, ['nft', 'list', 'ruleset'], ''))[1]);
  }
}

export class Lan {
  readonly sandbox = new Sandbox();
  readonly #holders: ReturnType<typeof spawn>[] = [];

  /** The holder lives until its input closes. */
  async #namespace() {
    const holder = spawn('unshare', ['--net', 'sh', '-c', 'echo; exec cat'], {
      stdio: ['pipe', 'pipe', 'inherit'],
    });
    const isMade = await Promise.race([once(holder.stdout, 'data'), once(holder, 'exit').then(() => false)]);
    if (!isMade) throw new Error('cannot make a network namespace: this test needs Linux and root');
    this.#holders.push(holder);
    return holder.pid;
  }

  async open(names: string[]) {
    const bin = join(this.sandbox.dir, 'bin');
    mkdirSync(bin);
    const cli = join(ROOT, 'dist/host/cli/main.js');
    writeFileSync(join(bin, 'leveret'), `#!/bin/sh\nexec node '${cli}' "$@"\n`, { mode: 0o755 });
    const hub = await this.#namespace();
    ip(hub, 'link add lan up type bridge');
    const hosts: Host[] = [];
    for (const [i, name] of names.entries()) {
      const [pid, address] = [await this.#namespace(), `203.0.113.${i + 1}`];
      ip(hub, `link add port${i} type veth peer name eth0 netns ${pid}`, `link set port${i} master lan up`);
      ip(pid, 'link set lo up', `address add ${address}/24 dev eth0`, 'link set eth0 up');
      hosts.push(new Host(this.sandbox, pid, name, address));
    }
    return hosts;
  }

  async close() {
    await this.sandbox.close();
    for (const holder of this.#holders) holder.stdin.end();
  }
}
