// The charts of a module's view. Each is drawn in a box of 100 by 100 that is stretched to fit.
import type { ComponentChildren, JSX } from 'preact';
import type { Candles, StepChart } from '../../../../src/app/view.ts';

/** Maps the values' range onto `from` to `to`, and a range of one value onto the middle. */
function scale(values: readonly number[], from: number, to: number): (value: number) => number {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  return (value) => from + (to - from) * (high === low ? 0.5 : (value - low) / (high - low));
}

const range = (values: readonly number[]): string => `${Math.min(...values)} to ${Math.max(...values)}`;

interface PlotProps {
  title: string;
  note: string;
  kind?: string;
  children: ComponentChildren;
}

const Plot = ({ title, note, kind = 'line', children }: PlotProps): JSX.Element => (
  <div class={`trend ${kind}`}>
    <h3>
      {title} <span>{note}</span>
    </h3>
    <svg viewBox="0 0 100 100" preserveAspectRatio="none" role="img" aria-label={title}>
      {children}
    </svg>
  </div>
);

export function Trend({ name, values }: { name: string; values: readonly number[] }): JSX.Element {
  const y = scale(values, 95, 5);
  const points = values.map((value, i) => `${(100 * i) / (values.length - 1)},${y(value)}`);
  return (
    <Plot title={name} note={values.length > 1 ? range(values) : 'too few yet'}>
      {values.length > 1 && <polyline points={points.join(' ')} />}
    </Plot>
  );
}

export function CandlePlot({ title, candles }: Candles): JSX.Element {
  const prices = candles.flatMap((candle) => (candle ? [candle.low, candle.high] : []));
  const [y, slot] = [scale(prices, 76, 5), 100 / candles.length];
  const bar = scale([0, ...candles.map((candle) => candle?.volume ?? 0)], 0, 18);
  return (
    <Plot title={title} kind="candles" note={prices.length > 0 ? range(prices) : 'none lately'}>
      {candles.map((candle, i) => {
        if (!candle) return null;
        const { label, open, high, low, close, volume } = candle;
        const [across, middle] = [{ x: (i + 0.15) * slot, width: 0.7 * slot }, (i + 0.5) * slot];
        return (
          <g class={close < open ? 'bad' : 'good'}>
            <title>{`${label}: open ${open}, high ${high}, low ${low}, close ${close}, volume ${volume}`}</title>
            <rect class="volume" {...across} y={100 - bar(volume)} height={bar(volume)} />
            <line x1={middle} x2={middle} y1={y(high)} y2={y(low)} />
            <rect
              {...across}
              y={y(Math.max(open, close)) - 0.4}
              height={Math.abs(y(open) - y(close)) + 0.8}
            />
          </g>
        );
      })}
    </Plot>
  );
}

export function StepPlot({ title, series }: StepChart): JSX.Element {
  const all = series.flatMap(({ points }) => points);
  const [xs, ys] = [all.map(([x]) => x), all.map(([, y]) => y)];
  const [x, y] = [scale(xs, 6, 94), scale([0, ...ys], 100, 8)];
  return (
    <Plot
      title={title}
      kind="steps"
      note={all.length > 0 ? `${range(xs)}, up to ${Math.max(...ys)}` : 'empty'}
    >
      {series.map(({ tone, toward, points, points: [first] }) => {
        const steps = points.map(([across, up]) => `H${x(across)}V${y(up)}`).join('');
        // The outline closes outside the box, so only the steps show a line.
        return (
          first && (
            <path class={tone} d={`M${x(first[0])},102${steps}H${toward === 'left' ? -2 : 102}V102Z`} />
          )
        );
      })}
    </Plot>
  );
}
