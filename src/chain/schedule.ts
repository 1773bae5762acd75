import type { Hex } from '../bytes.ts';
import { invariant } from '../errors.ts';
import { domainOf } from '../light/wire.ts';
import type { Scheduled, Upgrades } from '../state/upgrades.ts';
import type { Genesis } from './genesis.ts';
import { PROTOCOLS, type Protocol, versionIn } from './protocols.ts';

export const unknownUpgrade = ({ name, firstLayer }: Scheduled): string =>
  `the upgrade ${name} begins at layer ${firstLayer}, and this build does not know it: install one that does`;

/** What holds in each layer, by the upgrades that are scheduled so far. */
export class Schedule {
  /** Those that raise the protocol's version, after the protocol of genesis. */
  readonly #eras: { firstLayer: number; version: number; domain: Hex }[];
  /** The earliest upgrade that this node cannot run. */
  readonly unknown: Scheduled | undefined;

  constructor(genesis: Genesis, genesisHash: Hex, { scheduled }: Upgrades) {
    let newest = genesis.protocolVersion;
    this.#eras = [{ firstLayer: -Infinity, version: newest, domain: genesisHash }];
    for (const { name, firstLayer } of scheduled) {
      const version = versionIn(name) ?? 0;
      if (version <= newest) continue;
      newest = version;
      this.#eras.push({ firstLayer, version, domain: domainOf(genesisHash, version) });
    }
    this.unknown = scheduled.find(({ name }) => !genesis.app.knows(name));
  }

  #era(layer: number): { version: number; domain: Hex } {
    const era = this.#eras.findLast(({ firstLayer }) => firstLayer <= layer);
    invariant(era, 'genesis has a protocol');
    return era;
  }

  /** For a protocol that this release does not run, its newest stands in. No such layer is ever opened. */
  protocol(layer: number): Protocol {
    return PROTOCOLS[Math.min(this.#era(layer).version, PROTOCOLS.length) - 1] as Protocol;
  }

  /** Every consensus signature covers it. It is the genesis hash until the protocol first changes. */
  domain(layer: number): Hex {
    return this.#era(layer).domain;
  }

  /** In a protocol's first layer, the domain under which a node that missed the change still signs. */
  formerDomain(layer: number): Hex | undefined {
    const former = this.domain(layer - 1);
    return former === this.domain(layer) ? undefined : former;
  }
}
