// The words in a chart's boxes. Their sizes are reckoned, not measured, so a chart is the same on any machine.
import { type ChartState, type ChartTransition, citationOf, conditionOf, effectOf } from './chart.ts';

/** Font size, line height and the mean width of a character, in pixels. */
export const FONTS = {
  title: { size: 15, height: 21, width: 8.8 },
  prose: { size: 12.5, height: 17, width: 6.1 },
  trigger: { size: 12, height: 16, width: 7.25 },
  guard: { size: 12, height: 16, width: 7.25 },
  effect: { size: 12, height: 16, width: 7.25 },
} as const;

export const PADDING = { x: 11, y: 7 } as const;
export const LABEL_PADDING = { x: 6, y: 3 } as const;
const PROSE_COLUMNS = 38;
const LABEL_COLUMNS = 28;
const ROW_COLUMNS = 68;

export interface Span {
  font: keyof typeof FONTS;
  text: string;
}

export interface Line {
  spans: Span[];
  /** In characters. */
  indent?: number;
  transition?: string;
}

export const widthOf = ({ spans, indent = 0 }: Line): number =>
  spans.reduce(
    (sum, { font, text }) => sum + (text.length + 1) * FONTS[font].width,
    (indent - 1) * FONTS.guard.width,
  );

export const heightOf = ({ spans }: Line): number => FONTS[spans[0]?.font ?? 'prose'].height;

/** Breaks between spans, and between words if a span needs more than a line. */
function flow(spans: Span[], columns: number, indent: number, hanging: number): Line[] {
  const lines: Line[] = [];
  let used = Infinity;
  for (const { font, text } of spans) {
    if (text && used + text.length > columns) used = Infinity;
    for (const word of text.match(/(?:\/ |\[\d+: )?\S+/g) ?? []) {
      if (used + word.length > columns) {
        used = lines.length === 0 ? indent : indent + hanging;
        lines.push({ spans: [], indent: used });
      }
      const line = lines.at(-1)?.spans ?? [];
      const last = line.at(-1);
      if (last?.font === font) last.text += ` ${word}`;
      else line.push({ font, text: word });
      used += word.length + 1;
    }
  }
  return lines;
}

/** A trigger with several branches here stands once, above them. */
function transitionLines(transitions: ChartTransition[], columns: number): Line[] {
  return transitions.flatMap((transition, i) => {
    const { id, source, trigger, targets } = transition;
    const isLoop = targets.includes(source);
    const head: Span = { font: 'trigger', text: isLoop ? `↻ ${trigger}` : trigger };
    const rest: Span[] = [
      { font: 'guard', text: conditionOf(transition) },
      { font: 'effect', text: effectOf(transition) },
      { font: 'trigger', text: citationOf(transition) },
    ];
    const own = (lines: Line[]): Line[] => lines.map((line) => ({ ...line, transition: id }));
    if (transitions[i - 1]?.trigger === trigger) return own(flow(rest, columns, 1, 2));
    if (transitions[i + 1]?.trigger === trigger)
      return [{ spans: [head] }, ...own(flow(rest, columns, 1, 2))];
    return own(flow([head, ...rest], columns, 0, 1));
  });
}

export const labelLines = (transitions: ChartTransition[]): Line[] =>
  transitionLines(transitions, LABEL_COLUMNS);

/** One entry for each guard, action and delay that carries a rule. */
export const legendLines = ({ rules }: ChartState, width: number): Line[] =>
  rules.flatMap(({ number, name, sentence }) => {
    const spans: Span[] = [
      { font: 'trigger', text: number },
      { font: 'guard', text: name },
      { font: 'prose', text: sentence },
    ];
    return flow(spans, width / FONTS.guard.width, 0, 4);
  });

/** Whether it is drawn as an arrow. The others are listed in their state's box. */
export const leaves = ({ source, targets }: ChartTransition): boolean =>
  targets.some((target) => target !== source);

/** In an outline, a state is its name alone. */
export function stateLines(state: ChartState, isFull: boolean): Line[] {
  const title: Line = { spans: [{ font: 'title', text: state.key }] };
  if (!isFull) return [title];
  const staying = state.transitions.filter((transition) => !leaves(transition));
  const duties = Object.entries({ 'entry /': state.entry, 'exit /': state.exit, invoke: state.invokes });
  const code = [
    ...duties.flatMap(([word, names]) =>
      names.length > 0 ? flow([{ font: 'effect', text: `${word} ${names.join(', ')}` }], 44, 0, 1) : [],
    ),
    ...transitionLines(staying, ROW_COLUMNS),
  ];
  const columns = Math.max(PROSE_COLUMNS, ...code.map((line) => widthOf(line) / FONTS.prose.width));
  return [title, ...flow([{ font: 'prose', text: state.description }], columns, 0, 0), ...code];
}
