import type { JSX } from 'preact';
import { activeStates, Chart, stateText, Taken } from './chart.tsx';
import type { ActorView } from './model.ts';
import { Empty, Panel } from './parts.tsx';
import type { Props } from './session.ts';

const MOVES_SHOWN = 6;

const nameOf = (path: string): string => decodeURIComponent(path.split('/').at(-1) ?? '');

/** As JSON, less its quotes and the ends of hashes. */
const dataText = (value: unknown): string =>
  (JSON.stringify(value, null, 2) ?? '')
    .replace(/\b([\da-f]{12})[\da-f]{20,}/g, '$1…')
    .replace(/^( *)"([^"]*)":/gm, '$1$2:')
    .replace(/"(-?\d+n)"/g, '$1');

function Pick({ session, path, actor }: Props & { path: string; actor?: ActorView }): JSX.Element {
  const pick = session.act(() => {
    session.actor = path;
  });
  return (
    <button
      type="button"
      class={actor?.status === 'active' ? 'pick' : 'pick ended'}
      aria-pressed={session.actor === path}
      onClick={pick}
    >
      <bdi>{nameOf(path)}</bdi>
      <small>{actor && (actor.status === 'stopped' ? 'stopped' : stateText(session, actor))}</small>
    </button>
  );
}

function Branch({ session, parent }: Props & { parent: string }): JSX.Element {
  const children = [...session.view.actors].filter(([path]) => path.replace(/\/?[^/]*$/, '') === parent);
  return (
    <ul class="tree">
      {children
        .sort(([a], [b]) => a.localeCompare(b))
        .map(([path, actor]) => (
          <li key={path}>
            <Pick session={session} path={path} actor={actor} />
            <Branch session={session} parent={path} />
          </li>
        ))}
    </ul>
  );
}

function Details({ session, actor }: Props & { actor: ActorView }): JSX.Element {
  const chart = session.charts.get(actor.machine);
  const moves = actor.moves
    .filter(({ transitions }) => transitions.length > 0)
    .slice(-MOVES_SHOWN)
    .reverse();
  return (
    <div class="details">
      <h3>Active states</h3>
      <div class="states">
        {activeStates(chart, actor).map(({ key, description }) => (
          <p>
            <b>{key}</b> {description}
          </p>
        ))}
      </div>
      <h3>Last transitions</h3>
      <ol class="moves">
        {moves.map(({ atMs, transitions }) => (
          <li>
            <time>{session.timeText(atMs)}</time>
            <Taken chart={chart} ids={transitions} />
          </li>
        ))}
      </ol>
      <h3>Context</h3>
      <pre>{dataText(actor.context)}</pre>
      <h3>Last event</h3>
      <pre>{dataText(actor.moves.at(-1)?.event)}</pre>
    </div>
  );
}

export function Machines({ session }: Props): JSX.Element {
  const { view, charts, isOutline } = session;
  const actor = view.actors.get(session.actor);
  const machine = actor?.machine ?? (charts.has(session.actor) ? session.actor : 'hare');
  const running = new Set([...view.actors.values()].map((known) => known.machine));
  const changed = session.recording?.changes?.filter((change) => change.machine === machine) ?? [];
  const toggle = session.act(() => {
    session.isOutline = !isOutline;
  });
  const outline = (
    <button type="button" aria-pressed={isOutline} onClick={toggle}>
      Outline
    </button>
  );
  return (
    <main class="machines">
      <Panel title="Actors">
        <Branch session={session} parent="" />
        <h3>Not running</h3>
        {[...charts.keys()].map((id) => !running.has(id) && <Pick key={id} session={session} path={id} />)}
      </Panel>
      <Panel
        title={`The ${machine} machine${changed.length > 0 ? `, with a changed ${changed.map(({ name, kind }) => name || kind).join(' and ')}` : ''}`}
        aside={outline}
      >
        <Chart session={session} machine={machine} actor={actor} isFull={!isOutline} />
      </Panel>
      <Panel title="Now">
        {actor ? <Details session={session} actor={actor} /> : <Empty>It is not running.</Empty>}
      </Panel>
    </main>
  );
}
