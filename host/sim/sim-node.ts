import type { NodeHandle, NodeOptions } from '../../actors/node/handle.ts';
import { createNode } from '../../actors/node/node.ts';
import type { BlockRecord } from '../../src/chain/chain.ts';
import { type Genesis, sectionOf } from '../../src/chain/genesis.ts';
import { createJournal } from '../../src/chain/journal.ts';
import type { Clock, Fields, Ports, Signer, Telemetry } from '../../src/ports.ts';
import type { VirtualClock } from './clock.ts';
import type { Crypto } from './crypto.ts';
import { Disk } from './disk.ts';
import type { Endpoint } from './endpoint.ts';
import type { Hub } from './hub.ts';
import type { Rng } from './rng.ts';
import { inlineRunner } from './runner.ts';

export interface World {
  genesis: Genesis;
  clock: VirtualClock;
  hub: Hub;
  crypto: Crypto;
  rng: Rng;
}

function moduleSettings({ genesis, clock, rng }: World): Record<string, unknown> {
  const seed = String(rng.fork('prices').between(0, 2 ** 31));
  return Object.fromEntries(
    genesis.app.modules.map((module) => [
      module.name,
      module.simulation?.settings?.({ genesis: sectionOf(genesis, module), seed, clock }),
    ]),
  );
}

export interface NodeObserver {
  /** At each start, before the root actor's. */
  starting?(node: SimNode, handle: NodeHandle, network: Endpoint): void;
  committed?(node: SimNode, block: BlockRecord): void;
  halted?(node: SimNode, cause: string): void;
  logged?(node: SimNode, level: string, message: string, fields: Fields): void;
}

interface Life {
  handle: NodeHandle;
  endpoint: Endpoint;
  timers: Set<unknown>;
  isLoaded: boolean;
}

/** One machine of the simulated network: its disks and its clock, and the production node while it has power. */
export class SimNode {
  readonly name: string;
  readonly signer: Signer;
  readonly data = new Disk();
  readonly journal = new Disk();
  readonly observers: NodeObserver[] = [];
  /** Counters and gauges over all its lives, by name and label values: `executor_blocks_total hit`. */
  readonly metrics = new Map<string, number>();
  options: NodeOptions = {};
  /** Each module's settings, from the next start on. */
  readonly settings: Record<string, unknown>;
  /** How far its clock is ahead. */
  skewMs = 0;
  /** Lets a fault or a test stand between the node and its ports, from the next start on. */
  alter: (ports: Ports, endpoint: Endpoint) => Ports = (ports) => ports;
  /** While true, nothing starts it. */
  isParked = false;
  /** Why it last stopped by itself. */
  haltCause: string | undefined;
  /** The cause of a halt that the scenario calls for. */
  excusedHalt: string | undefined;
  readonly #world: World;
  readonly #rng: Rng;
  #life: Life | undefined;

  constructor(world: World, name: string, signer: Signer) {
    this.#world = world;
    this.#rng = world.rng.fork(name);
    this.name = name;
    this.signer = signer;
    this.settings = moduleSettings(world);
    void createJournal(this.journal.open(world.clock, () => true));
  }

  /** Undefined while it is down or loading. */
  get handle(): NodeHandle | undefined {
    return this.#life?.isLoaded ? this.#life.handle : undefined;
  }

  get height(): number {
    return this.handle?.chain.head.layer ?? 0;
  }

  get pendingTimers(): number {
    return this.#life?.timers.size ?? 0;
  }

  start(): void {
    if (this.#life || this.isParked) return;
    const { genesis, hub, crypto } = this.#world;
    const timers = new Set<unknown>();
    const isAlive = (): boolean => this.#life?.timers === timers;
    const clock = this.#clockOf(timers, isAlive);
    const endpoint = hub.join(this.name);
    const store = this.data.open(clock, isAlive);
    const ports: Ports = {
      clock,
      random: this.#rng,
      network: endpoint,
      store,
      journal: this.journal.open(clock, isAlive),
      signer: this.signer,
      verifier: crypto.verifier,
      runner: inlineRunner(genesis, crypto.verifier, clock, store),
      telemetry: this.#telemetry(),
    };
    const handle = createNode(genesis, this.alter(ports, endpoint), {
      modules: this.settings,
      ...this.options,
    });
    const life: Life = { handle, endpoint, timers, isLoaded: false };
    this.#life = life;
    this.haltCause = undefined;
    handle.onCommit((block) => {
      for (const observer of this.observers) observer.committed?.(this, block);
    });
    for (const observer of this.observers) observer.starting?.(this, handle, endpoint);
    handle.start().then(
      () => {
        life.isLoaded = true;
      },
      // `done` has the cause.
      () => {},
    );
    void handle.done.then(({ cause }) => {
      if (!isAlive()) return;
      this.crash();
      this.haltCause = cause;
      for (const observer of this.observers) if (cause) observer.halted?.(this, cause);
    });
  }

  /** A power cut. */
  crash(): void {
    const life = this.#life;
    if (!life) return;
    this.#life = undefined;
    for (const timer of life.timers) this.#world.clock.clearTimeout(timer);
    this.#world.hub.leave(life.endpoint);
    life.handle.actor.stop();
    this.data.cutPower(this.#rng);
    this.journal.cutPower(this.#rng);
  }

  #clockOf(timers: Set<unknown>, isAlive: () => boolean): Clock {
    const { clock } = this.#world;
    return {
      now: () => clock.now() + this.skewMs,
      setTimeout(callback, delayMs) {
        if (!isAlive()) return undefined;
        const timer = clock.setTimeout(() => {
          timers.delete(timer);
          callback();
        }, delayMs);
        timers.add(timer);
        return timer;
      },
      clearTimeout(timer) {
        timers.delete(timer);
        clock.clearTimeout(timer);
      },
    };
  }

  #telemetry(): Telemetry {
    const keyOf = (name: string, labels: Fields = {}): string => [name, ...Object.values(labels)].join(' ');
    return {
      log: (level, message, fields = {}) => {
        for (const observer of this.observers) observer.logged?.(this, level, message, fields);
      },
      count: (name, labels, amount = 1) => {
        const key = keyOf(name, labels);
        this.metrics.set(key, (this.metrics.get(key) ?? 0) + amount);
      },
      gauge: (name, value, labels) => void this.metrics.set(keyOf(name, labels), value),
    };
  }
}
