import ELK from 'elkjs/lib/elk-api.js';
import { type ComponentChild, h, type JSX } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import { type ChartState, type ChartTransition, labelOf, namesIn, statesOf } from '../../charts/chart.ts';
import { draw, type Marker, type Shape } from '../../charts/draw.ts';
import { type Layout, layOut } from '../../charts/layout.ts';
import type { ActorView } from './model.ts';
import { Empty } from './parts.tsx';
import type { Props, Session } from './session.ts';

/** Hare's rounds take milliseconds, so the way that a machine went stays marked this long. */
const TRAIL_MS = 1000;

/** A live machine moves too fast to be chased, so the chart follows it to where it stays this long. */
const REST_MS = 300;

const elk = new ELK({ workerUrl: 'elk.js' });
const layouts = new Map<string, Layout | string>();

/** A text stands in until it is ready. */
function layoutOf(session: Session, chart: ChartState, isFull: boolean): Layout | string {
  const key = `${chart.key} ${isFull}`;
  if (!layouts.has(key)) {
    layouts.set(key, 'Laying out the chart…');
    const keep = session.act((layout: Layout | string) => layouts.set(key, layout));
    layOut(elk, chart, isFull).then(keep, (error) => keep(`The chart could not be laid out: ${error}`));
  }
  return layouts.get(key) ?? '';
}

const transitionsOf = (chart: ChartState | undefined, ids: string[]): ChartTransition[] =>
  (chart ? statesOf(chart) : []).flatMap(({ transitions }) =>
    transitions.filter(({ id }) => ids.includes(id)),
  );

/** Such as `voting.commit → voting.notify`. A state goes by its path within the machine. */
function routeOf({ source, targets }: ChartTransition): string {
  const [from, ...to] = [source, ...targets].map((id) => id.replace(/^[^.]*\./, ''));
  if (to.length > 0) return `${from} → ${to.join(', ')}`;
  return source.includes('.') ? `stays in ${from}` : 'stays where it is';
}

/** The transitions of one step, in words. */
export const Taken = ({ chart, ids }: { chart: ChartState | undefined; ids: string[] }): JSX.Element => (
  <>
    {transitionsOf(chart, ids).map((transition) => (
      <code class="taken" title={labelOf(transition)}>
        <b>{routeOf(transition)}</b> {labelOf(transition)}
      </code>
    ))}
  </>
);

export const activeStates = (chart: ChartState | undefined, actor: ActorView | undefined): ChartState[] =>
  (chart ? statesOf(chart) : []).slice(1).filter(({ id }) => actor?.active.includes(id));

/** Such as `voting.commit`. */
export function stateText({ charts }: Session, actor: ActorView): string {
  const leaves = activeStates(charts.get(actor.machine), actor).filter(({ states }) => states.length === 0);
  return leaves.map(({ key }) => key).join(', ');
}

/** The transitions and states that use a part which a designer has replaced. */
function changedIn({ recording }: Session, chart: ChartState | undefined): Set<string> {
  const changed = recording?.changes?.filter(({ machine, name }) => name && machine === chart?.id) ?? [];
  const hasChange = (names: string[]): boolean => changed.some(({ name }) => names.includes(name));
  return new Set(
    (chart ? statesOf(chart) : []).flatMap(({ id, entry, exit, invokes, transitions }) => [
      ...(hasChange([...entry, ...exit, ...invokes].flatMap((name) => name.split('('))) ? [id] : []),
      ...transitions.filter((each) => hasChange(namesIn(each))).map((each) => each.id),
    ]),
  );
}

function markerOf({ tape }: Session, actor: ActorView | undefined): Marker {
  const moves = (actor?.moves ?? []).filter(({ life }) => tape.isFollowing || life === actor?.life);
  const last = moves.findLast(({ transitions }) => transitions.length > 0)?.transitions;
  const recent = moves.filter(({ atMs }) => tape.nowMs - atMs < TRAIL_MS);
  const trail = new Set(recent.flatMap(({ active, transitions }) => [...active, ...transitions]));
  return (id) => {
    if (actor?.status !== 'stopped' && actor?.active.includes(id)) return 'lit';
    return last?.includes(id) ? 'last' : trail.has(id) ? 'trail' : '';
  };
}

const mount = (shape: Shape | string): ComponentChild =>
  typeof shape === 'string' ? shape : h(shape.tag, shape.attributes, ...shape.children.map(mount));

/** Scrolls to the active states, and as far as that allows to what `also` selects. */
function reveal(frame: HTMLElement | null, also?: string): void {
  const lit = [...(frame?.querySelectorAll('.leaf.lit') ?? [])].reverse();
  for (const shape of [also ? frame?.querySelector(also) : undefined, ...lit])
    shape?.scrollIntoView({ block: 'nearest', inline: 'nearest' });
}

interface ChartProps extends Props {
  machine: string;
  actor: ActorView | undefined;
  isFull?: boolean;
}

export function Chart({ session, machine, actor, isFull = false }: ChartProps): JSX.Element {
  const frame = useRef<HTMLDivElement>(null);
  const chart = session.charts.get(machine);
  const layout = chart ? layoutOf(session, chart, isFull) : `${machine} is not among the exported machines.`;
  const { isFollowing, cursor } = session.tape;
  // A stall counts as a new place, so that it is always shown.
  const place = [actor?.actor, actor?.active, session.view.status.health?.status].join();
  const revealed = useRef<{ layout: Layout | string; place: string }>(null);
  useEffect(() => {
    if (!isFull) return;
    const isNew = revealed.current?.layout !== layout;
    // A viewer may scroll away from a state in which a live machine keeps coming to rest.
    if (isFollowing && !isNew && revealed.current?.place === place) return;
    const show = (): void => {
      revealed.current = { layout, place };
      const change = isNew && frame.current?.querySelector('.row.changed');
      if (change) change.scrollIntoView({ block: 'center', inline: 'center' });
      else reveal(frame.current, isNew || isFollowing ? undefined : '.arrow.last');
    };
    if (isNew || !isFollowing) return show();
    const timer = setTimeout(show, REST_MS);
    return () => clearTimeout(timer);
  }, [layout, place, isFollowing || cursor]);
  if (typeof layout === 'string') return <Empty>{layout}</Empty>;
  const [moved, changed] = [markerOf(session, actor), changedIn(session, chart)];
  const mark: Marker = (id) => (changed.has(id) ? `changed ${moved(id)}`.trim() : moved(id));
  const { width, height } = layout;
  const size = isFull
    ? { maxWidth: `${width}px`, minWidth: `${0.8 * width}px` }
    : { maxHeight: `${1.15 * height}px` };
  return (
    <div class={isFull ? 'canvas' : 'canvas outline'} ref={frame} data-machine={machine}>
      <svg
        class="chart"
        viewBox={`0 0 ${width} ${height}`}
        style={size}
        role="img"
        aria-label={`${machine}, in ${actor ? stateText(session, actor) : 'no state'}`}
      >
        {draw(layout, mark).map(mount)}
      </svg>
    </div>
  );
}

/** An outline has no labels, so the last transition is spelt out under it. */
export function Outline({ session, machine, path }: Props & { machine: string; path: string }): JSX.Element {
  const actor = session.view.actors.get(path);
  const chart = session.charts.get(machine);
  const last = actor?.moves.findLast(({ transitions }) => transitions.length > 0)?.transitions ?? [];
  return (
    <figure>
      <Chart session={session} machine={machine} actor={actor} />
      <figcaption>
        <Taken chart={chart} ids={last} />
        <span>{activeStates(chart, actor).at(-1)?.description ?? 'It is not running.'}</span>
      </figcaption>
    </figure>
  );
}
