import type { JSX } from 'preact';
import type { Panel as PanelView } from '../../../../src/app/view.ts';
import { trendKey } from './model.ts';
import { Empty, Figures, Panel, percent, Table } from './parts.tsx';
import type { Props } from './session.ts';

function Trend({ name, values }: { name: string; values: readonly number[] }): JSX.Element {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const heightOf = (value: number): number => (high === low ? 50 : 95 - (90 * (value - low)) / (high - low));
  const points = values.map((value, i) => `${(100 * i) / (values.length - 1)},${heightOf(value)}`);
  return (
    <div class="trend">
      <h3>
        {name} <span>{values.length > 1 ? `${low} to ${high}` : 'too few yet'}</span>
      </h3>
      <svg viewBox="0 0 100 100" preserveAspectRatio="none" role="img" aria-label={name}>
        {values.length > 1 && <polyline points={points.join(' ')} />}
      </svg>
    </div>
  );
}

function Bars({ tables }: Pick<PanelView, 'tables'>): JSX.Element {
  const largest = Math.max(...tables.flatMap(({ rows }) => rows.map(([, amount]) => Number(amount))));
  return (
    <div class="bars">
      {tables.map(({ heads: [label, amount], tone, rows }) => (
        <Table
          heads={[label, `${amount}#`]}
          rows={rows.map(([text, size]) => [
            <span class={`label ${tone}`}>{text}</span>,
            <span class="amount">
              <i class={`fill ${tone}`} style={{ width: percent(Number(size) / largest) }} />
              {size}
            </span>,
          ])}
        />
      ))}
    </div>
  );
}

/** A view that a module of the application describes. */
export function ModuleView({ session: { view }, title }: Props & { title: string }): JSX.Element {
  const { panels = [], empty = '' } = view.status.views?.find((own) => own.title === title) ?? {};
  return (
    <main class="module">
      {panels.map((panel) => (
        <Panel key={panel.title} title={panel.title} aside={panel.aside}>
          <Figures figures={panel.figures} />
          {Object.entries(panel.trends).map(([name, values]) => (
            <Trend
              name={name}
              values={
                typeof values === 'number'
                  ? (view.trends.get(trendKey(title, panel.title, name)) ?? [])
                  : values
              }
            />
          ))}
          {panel.tables.length > 0 && <Bars tables={panel.tables} />}
        </Panel>
      ))}
      {panels.length === 0 && <Empty>{empty}</Empty>}
    </main>
  );
}
