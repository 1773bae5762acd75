// Draws a chart as a tree of SVG elements, which the export writes as text and the page mounts.
import { labelOf } from './chart.ts';
import type { Arrow, Box, Layout, PlacedState, TextBox } from './layout.ts';
import { FONTS, heightOf, LABEL_PADDING, PADDING } from './text.ts';

export interface Shape {
  tag: string;
  attributes: Record<string, string | number>;
  children: (Shape | string)[];
}

/** Gives a state or a transition, by its id, a further class. */
export type Marker = (id: string) => string;

export type Palette = Record<'paper' | 'card' | 'frame' | 'edge' | 'line' | 'ink' | 'soft' | 'guard', string>;

const CORNER = 7;

const shape = (tag: string, attributes: Shape['attributes'], ...children: Shape['children']): Shape => ({
  tag,
  attributes,
  children,
});

const classes = (...names: (string | false)[]): string => names.filter(Boolean).join(' ');

const rect = (name: string, { x, y, width, height }: Box, rx: number, inset = 0): Shape =>
  shape('rect', {
    class: name,
    x: x + inset,
    y: y + inset,
    width: width - 2 * inset,
    height: height - 2 * inset,
    rx,
  });

function drawText(box: TextBox, margin: number, mark: Marker): Shape[] {
  let bottom = box.y + (box.height - box.lines.reduce((sum, line) => sum + heightOf(line), 0)) / 2;
  return box.lines.flatMap((line) => {
    const height = heightOf(line);
    bottom += height;
    const x = Math.round(box.x + margin + (line.indent ?? 0) * FONTS.guard.width);
    const spans = line.spans.map(({ font, text }, i) =>
      shape('tspan', { class: font }, i > 0 ? ` ${text}` : text),
    );
    const isName = box.lines.length === 1 && line.spans[0]?.font === 'title';
    const place: Shape['attributes'] = isName ? { x: box.x + box.width / 2, 'text-anchor': 'middle' } : { x };
    const text = shape('text', { ...place, y: bottom - (line.spans[0]?.font === 'title' ? 5 : 4) }, ...spans);
    const marked = line.transition && mark(line.transition);
    const row = { x: box.x + 3, y: bottom - height, width: box.width - 6, height };
    return marked ? [rect(`row ${marked}`, row, 3), text] : [text];
  });
}

function drawFrame({ state, frame, isRegion }: PlacedState, mark: Marker): Shape[] {
  return frame ? [rect(classes('frame', isRegion && 'region', mark(state.id)), frame, 12)] : [];
}

function drawCard({ state, frame, card }: PlacedState, mark: Marker): Shape {
  return shape(
    'g',
    { class: classes('state', frame ? 'parent' : 'leaf', mark(state.id)), 'data-state': state.id },
    shape('title', {}, state.description),
    rect('card', card, 8),
    ...(state.type === 'final' ? [rect('final', card, 5, 3)] : []),
    ...drawText(card, PADDING.x, mark),
  );
}

/** A line with rounded corners, and its head. */
function pathsOf(points: Arrow['points']): [line: string, head: string] {
  type Point = Arrow['points'][number];
  const near = (from: Point, to: Point, by: number): Point => {
    const length = Math.hypot(to.x - from.x, to.y - from.y) || 1;
    const share = Math.min(by, length / 2) / length;
    return {
      x: Math.round(from.x + (to.x - from.x) * share),
      y: Math.round(from.y + (to.y - from.y) * share),
    };
  };
  const at = ({ x, y }: Point): string => `${x} ${y}`;
  const line = points.map((point, i) => {
    const [before, after] = [points[i - 1], points[i + 1]];
    if (!before) return `M${at(point)}`;
    if (!after) return `L${at(near(point, before, 3))}`;
    return `L${at(near(point, before, CORNER))}Q${at(point)} ${at(near(point, after, CORNER))}`;
  });
  const [from = { x: 0, y: 0 }, tip = from] = points.slice(-2);
  const [dx, dy] = [Math.sign(tip.x - from.x), Math.sign(tip.y - from.y)];
  return [line.join(''), `M${at(tip)}l${-8 * dx - 4 * dy} ${-8 * dy - 4 * dx}l${8 * dy} ${8 * dx}z`];
}

function drawArrow({ transitions, points, label }: Arrow, mark: Marker): Shape {
  const [line, head] = pathsOf(points);
  const { x: cx = 0, y: cy = 0 } = points[0] ?? {};
  return shape(
    'g',
    { class: classes('arrow', ...new Set(transitions.map(({ id }) => mark(id)))) },
    ...(label ? [] : [shape('title', {}, transitions.map(labelOf).join('\n') || 'initial')]),
    shape('path', { class: 'line', d: line }),
    shape('path', { class: 'head', d: head }),
    ...(label
      ? [
          rect('label', label, 6),
          ...drawText(label, LABEL_PADDING.x, transitions.length > 1 ? mark : () => ''),
        ]
      : []),
    ...(transitions.length === 0 ? [shape('circle', { class: 'head', cx, cy, r: 3.5 })] : []),
  );
}

export function draw({ states, arrows, legend }: Layout, mark: Marker = () => ''): Shape[] {
  return [
    ...states.slice(1).flatMap((state) => drawFrame(state, mark)),
    ...states.map((state) => drawCard(state, mark)),
    ...arrows.map((arrow) => drawArrow(arrow, mark)),
    ...drawText(legend, PADDING.x, mark),
  ];
}

const SANS = 'Helvetica, Arial, "Liberation Sans", sans-serif';
const MONO = 'Menlo, Consolas, "Liberation Mono", monospace';

export const chartCss = (colour: Palette): string => `
.chart .paper { fill: ${colour.paper} }
.chart .frame { fill: ${colour.frame}; stroke: ${colour.edge} }
.chart .region { stroke: ${colour.line}; stroke-dasharray: 6 4 }
.chart .card { fill: ${colour.card}; stroke: ${colour.line} }
.chart .parent .card { fill: none; stroke: ${colour.edge} }
.chart .final { fill: none; stroke: ${colour.line} }
.chart .line { fill: none; stroke: ${colour.line}; stroke-width: 1.25 }
.chart .head { fill: ${colour.line} }
.chart .label { fill: ${colour.paper}; stroke: ${colour.edge} }
.chart text { font: ${FONTS.guard.size}px ${MONO}; fill: ${colour.ink}; white-space: pre }
.chart .title { font: bold ${FONTS.title.size}px ${SANS} }
.chart .prose { font: ${FONTS.prose.size}px ${SANS} }
.chart .trigger { font-weight: bold }
.chart .guard { fill: ${colour.guard} }
.chart .effect { fill: ${colour.soft} }
`;
