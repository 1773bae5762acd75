// A block's whole run: the upgrades that begin with it, its execution, and the tally of its signals.
import { call, type Effects, type Frame } from '../app/context.ts';
import type { Block } from '../chain/block.ts';
import { tally } from '../chain/signals.ts';
import { invariant, messageOf } from '../errors.ts';
import type { Draft } from '../state/state.ts';
import { activate, getUpgrades, protocolOf, setUpgrades } from '../state/upgrades.ts';
import { executeBlock, feesBySender, type Rules } from './execute.ts';
import type { AppEvent, Execution } from './execution.ts';

/** Activates an upgrade, and runs its migration if it is a module's. */
export function beginUpgrade(frame: Frame, state: Draft, name: string): AppEvent[] {
  const { app } = frame.genesis;
  invariant(app.knows(name), `a node stops before ${name}, which it does not know`);
  activate(state, name);
  const effects: Effects = { state, events: [{ type: 'upgrade', attributes: { name } }], meter: undefined };
  const owned = app.upgrades.get(name);
  try {
    if (owned) call(owned.module, frame, effects, (context) => owned.item.migrate?.(context));
  } catch (error) {
    throw new Error(`in the migration of ${name}, ${messageOf(error)}`);
  }
  return effects.events;
}

/** A pure function of the state and the block. `checkpoint` may throw to end the run early. */
export function runBlock(
  rules: Rules,
  state: Draft,
  block: Block,
  checkpoint: () => void,
): Pick<Execution, 'results' | 'events' | 'upgrades'> {
  const before = block.earlyTally ?? getUpgrades(state);
  const due = before.scheduled.filter(({ firstLayer }) => firstLayer === block.layer);
  // A chain's first upgrade is the one that brings the tally into the state.
  if (block.earlyTally && due.length > 0) setUpgrades(state, before);
  const begun = due.flatMap(({ name }) =>
    beginUpgrade({ ...rules, block, feesDue: feesBySender(block), checkpoint }, state, name),
  );
  const { results, events } = executeBlock(rules, state, block, checkpoint);
  const after = tally(rules.genesis, before, state, block);
  const upgrades = after === before ? undefined : after;
  if (upgrades && protocolOf(rules.genesis, state).signalsInState) setUpgrades(state, upgrades);
  return { results, events: [...begun, ...events], upgrades };
}
