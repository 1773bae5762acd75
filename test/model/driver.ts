// One live actor of a machine, with its timers, children and slots under a test's control.
import { type AnyActorRef, createActor } from 'xstate';

/** The timer of this delay fires. Like the two below, it is a step only while there is such a thing. */
export const after = (name) => ({ type: 'after', name: String(name) });
/** The task or child with this id or slot name ends. */
export const done = (name, output) => ({ type: 'done', name, output });
export const failed = (name, error = new Error(`${name} failed`)) => ({ type: 'failed', name, error });

const mapValues = (object, map) =>
  Object.fromEntries(
    Object.entries(object).flatMap(([key, value]) => (map(value, key) ? [[key, map(value, key)]] : [])),
  );

/** Stands in for a task, a listener or a child machine. It ends when told to, and at once. */
const stub = (name, record) => ({
  getInitialSnapshot: (_, input) => ({ status: 'active', input }),
  getPersistedSnapshot: (snapshot) => snapshot,
  start: ({ input }) => record(name, input),
  transition: (snapshot, event) => {
    if (event.type === 'xstate.stop') return { status: 'stopped' };
    if (event.type === 'done') return { status: 'done', output: event.output };
    if (event.type === 'failed') return { status: 'error', error: event.error };
    record(`${name} <- ${event.type}`, event);
    return snapshot;
  },
});

/** `ask` answers the guards named in `questions`. `onMicrostep` hears of every transition taken. */
export function createDriver({ machine, input, questions, ask, onMicrostep }) {
  let effects = [];
  const record = (type, params) => void effects.push({ type, params });
  const { actions, actors } = machine.implementations;
  const provided = machine.provide({
    // `assign`, `raise` and their like have a `resolve`. They are the machine's own logic, and stay.
    actions: mapValues(actions, (action, name) => !action.resolve && ((_, params) => record(name, params))),
    actors: mapValues(actors, (_, name) => stub(name, record)),
    guards: Object.fromEntries(questions.map((name) => [name, (_, params) => ask(name, params)])),
  });
  let actor: AnyActorRef;
  const timers = new Map();

  const clock = {
    setTimeout(fire, delayMs) {
      const scheduled = Object.values(actor.system.getSnapshot()._scheduledEvents);
      const timer = scheduled.find((candidate) => !timers.has(candidate));
      timers.set(timer, { fire, delayMs, name: timer.event.type.replace(/^xstate\.after\.([^.]+).*/, '$1') });
      return timer;
    },
    clearTimeout: (timer) => timers.delete(timer),
  };
  const timerOf = ({ name }) => [...timers].find(([, timer]) => timer.name === name);
  const childOf = ({ name }) =>
    Object.values(actor.getSnapshot().children).find(
      (child) => child?.getSnapshot().status === 'active' && (child.id === name || child.src === name),
    );
  const endsChild = ({ type }) => type === 'done' || type === 'failed';

  return {
    restart() {
      timers.clear();
      const inspect = (event) => event.type === '@xstate.microstep' && onMicrostep(event);
      actor = createActor(provided, { input, clock, inspect });
      actor.subscribe({ error() {} });
      actor.on('*', (event) => record(event.type, event));
      effects = [];
      actor.start();
    },

    isPossible(step) {
      if (actor.getSnapshot().status !== 'active') return false;
      return step.type === 'after' ? !!timerOf(step) : !endsChild(step) || !!childOf(step);
    },

    take(step) {
      effects = [];
      if (step.type === 'after') {
        const [key, { fire }] = timerOf(step);
        timers.delete(key);
        fire();
      } else (endsChild(step) ? childOf(step) : actor).send(step);
    },

    /** `effects` are those of the last step. `timers` maps each running delay's name to its length. */
    observe: () => ({
      snapshot: actor.getSnapshot(),
      effects,
      timers: Object.fromEntries([...timers.values()].map(({ name, delayMs }) => [name, delayMs])),
    }),
  };
}
