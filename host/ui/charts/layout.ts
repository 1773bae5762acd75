import type { ELK, ElkExtendedEdge, ElkNode, ElkPoint, ElkShape } from 'elkjs/lib/elk-api.js';
import { type ChartState, type ChartTransition, statesOf } from './chart.ts';
import {
  heightOf,
  LABEL_PADDING,
  type Line,
  labelLines,
  leaves,
  legendLines,
  PADDING,
  stateLines,
  widthOf,
} from './text.ts';

export interface Box {
  x: number;
  y: number;
  width: number;
  height: number;
}

export interface TextBox extends Box {
  lines: Line[];
}

export interface PlacedState {
  state: ChartState;
  /** Around its children, if it has any. */
  frame: Box | undefined;
  isRegion: boolean;
  card: TextBox;
}

export interface Arrow {
  /** None if it leads to an initial state. */
  transitions: ChartTransition[];
  points: ElkPoint[];
  label: TextBox | undefined;
}

export interface Layout {
  width: number;
  height: number;
  /** Parents come before their children. */
  states: PlacedState[];
  arrows: Arrow[];
  /** The rules, below the chart. */
  legend: TextBox;
}

interface Link {
  from: string;
  to: string;
  transitions: ChartTransition[];
  /** It only keeps a region under its parent's card. */
  isHidden?: boolean;
}

const OPTIONS = {
  'elk.algorithm': 'layered',
  'elk.direction': 'DOWN',
  'elk.padding': '[top=12,left=14,bottom=14,right=14]',
  'elk.layered.cycleBreaking.strategy': 'DEPTH_FIRST',
  'elk.layered.nodePlacement.strategy': 'NETWORK_SIMPLEX',
  'elk.layered.spacing.nodeNodeBetweenLayers': '16',
  'elk.layered.spacing.edgeNodeBetweenLayers': '12',
  'elk.layered.spacing.edgeEdgeBetweenLayers': '8',
  'elk.spacing.nodeNode': '22',
  'elk.spacing.edgeNode': '14',
  'elk.spacing.edgeEdge': '12',
  'elk.spacing.portPort': '16',
};
const OUTLINE_OPTIONS = {
  'elk.padding': '[top=4,left=10,bottom=9,right=10]',
  'elk.layered.spacing.nodeNodeBetweenLayers': '15',
  'elk.layered.spacing.edgeNodeBetweenLayers': '11',
  'elk.layered.spacing.edgeEdgeBetweenLayers': '5',
};
const ROOT_OPTIONS = {
  'elk.hierarchyHandling': 'INCLUDE_CHILDREN',
  'elk.json.shapeCoords': 'ROOT',
  'elk.json.edgeCoords': 'ROOT',
};

const cardId = (state: ChartState): string => (state.states.length > 0 ? `${state.id}#card` : state.id);

const sizeOf = (lines: Line[], padding: { x: number; y: number }): { width: number; height: number } => ({
  width: Math.ceil(Math.max(...lines.map(widthOf)) + 2 * padding.x),
  height: lines.reduce((sum, line) => sum + heightOf(line), 2 * padding.y),
});

/** A parent's text is a node among its children, since arrows would run through a heading in its padding. */
function nodeOf(state: ChartState, isFull: boolean): ElkNode {
  const card = {
    id: cardId(state),
    ...sizeOf(stateLines(state, isFull), isFull ? PADDING : { ...PADDING, y: 3 }),
  };
  if (state.states.length === 0) return card;
  const children = [card, ...state.states.map((child) => nodeOf(child, isFull))];
  return { id: state.id, layoutOptions: { ...OPTIONS, ...(!isFull && OUTLINE_OPTIONS) }, children };
}

/** Transitions with the same ends share an arrow. */
function linksOf(state: ChartState): Link[] {
  const inside = new Set(statesOf(state).map(({ id }) => id));
  const leaving = state.transitions.filter(leaves);
  const entered = state.states.filter(({ id }) => state.type === 'parallel' || id === state.initial);
  return [
    ...entered.map((child) => ({
      from: cardId(state),
      to: child.id,
      transitions: [],
      isHidden: !state.initial,
    })),
    ...[...new Set(leaving.flatMap(({ targets }) => targets))].map((to) => ({
      from: inside.has(to) ? cardId(state) : state.id,
      to,
      transitions: leaving.filter(({ targets }) => targets.includes(to)),
    })),
  ];
}

function edgeOf({ from, to, transitions }: Link, index: number, isFull: boolean): ElkExtendedEdge {
  const edge = { id: `edge${index}`, sources: [from], targets: [to] };
  if (transitions.length === 0 || !isFull) return edge;
  const size = sizeOf(labelLines(transitions), LABEL_PADDING);
  return {
    ...edge,
    labels: [{ text: edge.id, ...size, layoutOptions: { 'elk.edgeLabels.inline': 'true' } }],
  };
}

const boxOf = ({ x = 0, y = 0, width = 0, height = 0 }: ElkShape = {}): Box => ({
  x: Math.round(x),
  y: Math.round(y),
  width: Math.round(width),
  height: Math.round(height),
});

const nodesOf = (node: ElkNode): ElkNode[] => [node, ...(node.children ?? []).flatMap(nodesOf)];

/** `isFull` adds descriptions and labels to the outline. It can take a second, so a node never calls it. */
export async function layOut(elk: Pick<ELK, 'layout'>, chart: ChartState, isFull: boolean): Promise<Layout> {
  const states = statesOf(chart);
  const links = states.flatMap(linksOf);
  const edges = links.map((link, i) => edgeOf(link, i, isFull));
  const root = nodeOf(chart, isFull);
  const graph = { ...root, layoutOptions: { ...root.layoutOptions, ...ROOT_OPTIONS }, edges };
  const placed: ElkNode = await elk.layout(graph);
  const boxes = new Map(nodesOf(placed).map((node) => [node.id, boxOf(node)]));
  const regions = states.flatMap((state) => (state.type === 'parallel' ? state.states : []));
  const arrows = links.flatMap(({ transitions, isHidden }, i): Arrow[] => {
    const { sections = [], labels: [label] = [] } = placed.edges?.[i] ?? {};
    const points = sections
      .flatMap(({ startPoint, bendPoints = [], endPoint }) => [startPoint, ...bendPoints, endPoint])
      .map(({ x, y }) => ({ x: Math.round(x), y: Math.round(y) }));
    const text = label && { ...boxOf(label), lines: labelLines(transitions) };
    return isHidden ? [] : [{ transitions, points, label: text }];
  });
  const { width, height } = boxOf(placed);
  const lines = isFull ? legendLines(chart, width - 2 * PADDING.x) : [];
  const legend = {
    x: 0,
    y: height,
    width,
    height: lines.length > 0 ? sizeOf(lines, PADDING).height : 0,
    lines,
  };
  return {
    width,
    height: height + legend.height,
    legend,
    arrows,
    states: states.map((state) => ({
      state,
      frame: state.states.length > 0 ? boxes.get(state.id) : undefined,
      isRegion: regions.includes(state),
      card: { ...boxOf(boxes.get(cardId(state))), lines: stateLines(state, isFull) },
    })),
  };
}
