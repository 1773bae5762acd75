import type { AnyActorRef, InspectionEvent } from 'xstate';

/**
 * Hears what `system.inspect` would, but for `rootId`. To add that, XState copies every event, action and snapshot,
 * which slows a hostile run. The method is private, so XState's version is pinned.
 */
export function inspectSystem({ system }: AnyActorRef, listener: (event: InspectionEvent) => void): void {
  const inner = system as unknown as { _sendInspectionEvent(event: InspectionEvent): void };
  const send = inner._sendInspectionEvent;
  inner._sendInspectionEvent = (event) => {
    listener(event);
    send(event);
  };
}
