import type { JSX } from 'preact';
import type { Entry } from '../facts.ts';
import { Beacon } from './beacon.tsx';
import { Chain, Health } from './chain.tsx';
import { Layers } from './layers.tsx';
import { SEARCH } from './links.tsx';
import { Machines } from './machines.tsx';
import { ModuleView } from './module.tsx';
import { Network } from './network.tsx';
import { Overview } from './overview.tsx';
import { Brand, count, ThemeButton } from './parts.tsx';
import { Search, SearchBox } from './search.tsx';
import { isRow } from './sequence.tsx';
import { EXECUTOR, HARE, type Props } from './session.ts';
import { type IsStop, Transport } from './transport.tsx';

interface View {
  name: string;
  Content(props: Props): JSX.Element;
  isStop: IsStop;
}

const stopsAt =
  (kinds: Entry['kind'][], actors: string[] = []): IsStop =>
  ({ node }, entry) =>
    entry.node === node &&
    (entry.kind === 'step' ? actors.includes(entry.actor) : kinds.includes(entry.kind));

const NETWORK: View = { name: 'Network', Content: Network, isStop: isRow };
const OVERVIEW: View = { name: 'Overview', Content: Overview, isStop: stopsAt([], [HARE, EXECUTOR]) };
const FOUND: View = { name: 'Search', Content: Search, isStop: stopsAt(['block']) };
const VIEWS: View[] = [
  OVERVIEW,
  {
    name: 'Machines',
    Content: Machines,
    isStop: (session, entry) => stopsAt([], [session.actor])(session, entry),
  },
  { name: 'Layers', Content: Layers, isStop: stopsAt(['vote', 'execution', 'decided', 'block']) },
  { name: 'Beacon', Content: Beacon, isStop: stopsAt(['beacon'], ['node/beacon/voting']) },
  { name: 'Chain', Content: Chain, isStop: stopsAt(['block']) },
];

/** Each is made once, since Preact would take a new function for a new component. */
const moduleViews = new Map<string, View>();

function moduleView({ title }: { title: string }): View {
  const Content = ({ session }: Props): JSX.Element => <ModuleView session={session} title={title} />;
  const view = moduleViews.get(title) ?? { name: title, Content, isStop: stopsAt(['block']) };
  moduleViews.set(title, view);
  return view;
}

function Subject({ session }: Props): JSX.Element {
  const { recording, node, view } = session;
  const { layer } = view.status;
  const pick = session.act(({ target }: Event) => {
    session.node = (target as HTMLSelectElement).value;
  });
  return (
    <div class="subject">
      <span class="soft">
        {recording ? `${recording.scenario}, seed ${recording.seed}` : view.about?.chainId}
      </span>
      {recording ? (
        <select aria-label="Node" value={node} onChange={pick}>
          {recording.nodes.map(({ name, role }) => (
            <option value={name}>{role === 'honest' ? name : `${name} (${role})`}</option>
          ))}
        </select>
      ) : (
        <b>
          <bdi>{node}</bdi>
        </b>
      )}
      {layer && <span>layer {count(layer)}</span>}
      <span title={view.status.health?.reason}>
        <Health session={session} />
      </span>
      <ThemeButton />
    </div>
  );
}

export function App({ session }: Props): JSX.Element {
  const views = [
    ...(session.recording ? [NETWORK] : []),
    ...VIEWS,
    ...(session.view.status.views ?? []).map(moduleView),
  ];
  const hashOf = ({ name }: View): string => `#${name.toLowerCase()}`;
  const named = location.hash.startsWith(SEARCH)
    ? FOUND
    : views.find((view) => hashOf(view) === location.hash);
  const shown = named ?? views[0] ?? OVERVIEW;
  return (
    <>
      <header class="top">
        <Brand />
        <nav aria-label="Views">
          {views.map((view) => (
            <a href={hashOf(view)} aria-current={view === shown ? 'page' : undefined}>
              {view.name}
            </a>
          ))}
        </nav>
        <SearchBox session={session} />
        <Subject session={session} />
      </header>
      <shown.Content session={session} />
      <Transport session={session} isStop={shown.isStop} />
    </>
  );
}
