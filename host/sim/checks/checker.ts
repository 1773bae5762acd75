import { brokenInvariant } from '../../../src/app/invariants.ts';
import type { Hex } from '../../../src/bytes.ts';
import type { BlockRecord, Chain } from '../../../src/chain/chain.ts';
import { decodeCertificate } from '../../../src/hare/certificate.ts';
import type { Cluster } from '../cluster.ts';
import type { SimNode } from '../sim-node.ts';
import { leftoverOf } from './leftovers.ts';
import { Supply } from './supply.ts';
import { VoteWatch } from './votes.ts';

export interface Breach {
  check: string;
  detail: string;
  /** From the start of layer 1. */
  atMs: number;
}

/** An accepted forgery or a broken rule does not end a run, which then shows what follows from it. */
export const isStep = (check: string): boolean => check === 'forgery' || check === 'rule';

/** Checks, all through a run, what must hold while faulty validators are within Hare's bound. */
export class Checker {
  readonly breaches: Breach[] = [];
  endsAtStep = false;
  readonly honest: readonly SimNode[];
  /** The first block that an honest node committed at each layer, with the iteration that decided it. */
  readonly blocks = new Map<number, { block: BlockRecord; by: string; iteration: number }>();
  readonly #cluster: Cluster;
  readonly #votes: VoteWatch;
  readonly #supply: Supply;
  readonly #applied = new Set<Hex>();

  /** `faulty` names validators and strangers. A twin is faulty with its sibling. */
  constructor(cluster: Cluster, faulty: ReadonlySet<string> = new Set()) {
    const faultyKeys = cluster.genesis.validators
      .filter(({ name }) => faulty.has(name))
      .map(({ key }) => key);
    this.honest = cluster.nodes.filter(
      ({ name, signer }) => !faulty.has(name) && !faultyKeys.includes(signer.publicKey),
    );
    this.#cluster = cluster;
    this.#supply = new Supply(cluster);
    this.#votes = new VoteWatch(cluster, faulty, (check, detail) => this.fail(check, detail));
    for (const node of this.honest) {
      node.observers.push({
        committed: (_, block) => this.#checkCommit(node, block),
        halted: (_, cause) => {
          if (!node.data.isFull && !node.journal.isFull && cause !== node.excusedHalt)
            this.fail('halt', `${node.name} halted: ${cause}`);
        },
      });
    }
    cluster.hub.observers.push({
      penalised: (by, peer, reason) => {
        if ([by, peer].every((name) => this.honest.some((node) => node.name === name))) {
          this.fail('honest-peer-penalised', `${by} penalised ${peer}: ${reason}`);
        }
      },
    });
  }

  get isBroken(): boolean {
    return this.breaches.some(({ check }) => this.endsAtStep || !isStep(check));
  }

  /** Only the first breach of each check is kept: the rest tend to follow from it. */
  fail(check: string, detail: string): void {
    if (this.breaches.some((breach) => breach.check === check)) return;
    this.breaches.push({ check, detail, atMs: this.#cluster.clock.now() - this.#cluster.genesis.timeMs });
  }

  #checkCommit(node: SimNode, block: BlockRecord): void {
    const { handle, name } = node;
    if (!handle) return;
    // The news of a commit comes just before the next layer opens.
    queueMicrotask(() => {
      const leftover = node.handle === handle && leftoverOf(handle.actor, block.layer);
      if (leftover) this.fail('leftover', `${name}, after layer ${block.layer}: ${leftover}`);
    });
    const first = this.blocks.get(block.layer);
    if (!first) this.#checkNewBlock(handle.chain, block, name);
    else if (first.block.hash !== block.hash || first.block.appHash !== block.appHash) {
      const show = ({ hash, appHash }: BlockRecord): string =>
        `block ${hash.slice(0, 8)} with state ${appHash.slice(0, 8)}`;
      this.fail(
        'one-block',
        `at layer ${block.layer}, ${first.by} has ${show(first.block)} and ${name} has ${show(block)}`,
      );
    }
  }

  #checkNewBlock(chain: Chain, block: BlockRecord, by: string): void {
    const decision = decodeCertificate(chain.certificate(block.layer) ?? new Uint8Array());
    this.blocks.set(block.layer, { block, by, iteration: decision.iteration });
    this.#votes.checkDecision(decision);
    for (const id of block.txIds) {
      if (this.#applied.has(id)) this.fail('tx-twice', `tx ${id} is applied again in layer ${block.layer}`);
      this.#applied.add(id);
    }
    const violation = brokenInvariant(chain);
    if (violation) this.fail(violation.module, `after layer ${block.layer}: ${violation.detail}`);
    const problem = this.#supply.problemAt(by, chain);
    if (problem) this.fail('supply', `after layer ${block.layer} ${problem}`);
  }
}
