// How each upgrade stands, for people.

import { isBuiltIn } from '../state/upgrades.ts';
import type { Validator } from '../state/validators.ts';
import type { Chain } from './chain.ts';
import { FIRST_TO_HOLD_SIGNALS, PROTOCOLS } from './protocols.ts';
import { electorsOf, signallersOf, weightOf } from './signals.ts';

export interface Standing {
  name: string;
  /** Whether this node can run it. */
  isKnown: boolean;
  /** It is `active` once the open layer runs under it. */
  status: 'open' | 'scheduled' | 'active';
  firstLayer: number | undefined;
  /** An upgrade that must be scheduled first, and is not. */
  needs: string | undefined;
  /** Only an open one has any. Both are of the validators who count at this epoch's end. */
  signallers: Validator[];
  weight: bigint;
  totalWeight: bigint;
}

/** Those that are known or scheduled. Any operator can add to the rest, so they are listed only if asked for. */
export function standingsOf(chain: Chain, { withUnknown = false } = {}): Standing[] {
  const { genesis, upgrades, head } = chain;
  const { app } = genesis;
  const electors = electorsOf(chain.state, chain.epoch);
  const firstLayers = new Map(upgrades.scheduled.map(({ name, firstLayer }) => [name, firstLayer]));
  const isOpen = (name: string): boolean => !firstLayers.has(name) && !isBuiltIn(genesis, name);
  const protocols = PROTOCOLS.map(({ name }) => name);
  const known = [...protocols.filter((name) => !isBuiltIn(genesis, name)), ...app.upgrades.keys()];
  const signalled = withUnknown ? upgrades.signals.map(({ name }) => name) : [];

  function earlierThan(name: string): string[] {
    const own = app.upgrades.get(name)?.module.upgrades;
    const line = own ? [FIRST_TO_HOLD_SIGNALS.name, ...Object.keys(own)] : protocols;
    return line.slice(0, Math.max(0, line.indexOf(name)));
  }

  return [...new Set([...firstLayers.keys(), ...known, ...signalled])].map((name) => {
    const firstLayer = firstLayers.get(name);
    const signallers = signallersOf(upgrades, name, electors);
    const whenScheduled = (firstLayer ?? 0) <= head.layer + 1 ? 'active' : 'scheduled';
    return {
      name,
      isKnown: app.knows(name),
      status: firstLayer === undefined ? 'open' : whenScheduled,
      firstLayer,
      needs: firstLayer === undefined ? earlierThan(name).find(isOpen) : undefined,
      signallers,
      weight: weightOf(signallers),
      totalWeight: weightOf(electors),
    };
  });
}
