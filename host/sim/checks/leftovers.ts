import type { AnyActorRef } from 'xstate';

/** What a finished layer left in a node's actor tree, if anything. */
export function leftoverOf(root: AnyActorRef, height: number): string | undefined {
  const living = new Set<AnyActorRef>();
  const waiting = [root];
  for (const actor of waiting) {
    const { status, context, children = {} } = actor.getSnapshot();
    if (status === 'active') living.add(actor);
    if (status === 'active' && context?.layer <= height)
      return `actor ${actor.id} is still at layer ${context.layer}`;
    const stray = Object.keys(children).find(
      (id) => id.startsWith('proposal:') && !context.processors.includes(id),
    );
    if (stray) return `actor ${stray} outlived its layer`;
    waiting.push(...Object.values<AnyActorRef | undefined>(children).flatMap((child) => child ?? []));
  }
  const timers = Object.values(root.system.getSnapshot()._scheduledEvents);
  const orphan = timers.find(({ source }) => !living.has(source));
  return orphan && `timer ${orphan.id} outlived actor ${orphan.source.id}`;
}
