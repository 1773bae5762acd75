import type { JSX } from 'preact';
import type { Panel as PanelView } from '../../../../src/app/view.ts';
import { trendKey } from './model.ts';
import { Empty, Figures, Panel, percent, Table } from './parts.tsx';
import { CandlePlot, StepPlot, Trend } from './plots.tsx';
import type { Props } from './session.ts';

const Log = ({ title, heads, rows }: NonNullable<PanelView['log']>): JSX.Element => (
  <div class="happenings">
    <h3>{title}</h3>
    <Table
      heads={heads}
      rows={rows.map(({ tone, cells }) => cells.map((cell) => <span class={tone}>{cell}</span>))}
    />
  </div>
);

function Bars({ tables }: Pick<PanelView, 'tables'>): JSX.Element {
  const largest = Math.max(...tables.flatMap(({ rows }) => rows.map(([, amount]) => Number(amount))));
  return (
    <div class="sides">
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
          {panel.charts?.map((chart) =>
            chart.kind === 'candles' ? <CandlePlot {...chart} /> : <StepPlot {...chart} />,
          )}
          {panel.tables.length > 0 && <Bars tables={panel.tables} />}
          {panel.log && <Log {...panel.log} />}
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
        </Panel>
      ))}
      {panels.length === 0 && <Empty>{empty}</Empty>}
    </main>
  );
}
