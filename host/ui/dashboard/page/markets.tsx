import type { JSX } from 'preact';
import type { MarketView } from '../facts.ts';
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

function Book({ market: { bids, asks } }: { market: MarketView }): JSX.Element {
  const largest = Math.max(...[...bids, ...asks].map(([, size]) => Number(size)));
  const side = (name: string, tone: string, levels: MarketView['bids']): JSX.Element => (
    <Table
      heads={[name, 'Size#']}
      rows={levels.map(([price, size]) => [
        <span class={`price ${tone}`}>{price}</span>,
        <span class="depth">
          <i class={`fill ${tone}`} style={{ width: percent(Number(size) / largest) }} />
          {size}
        </span>,
      ])}
    />
  );
  if (bids.length + asks.length === 0) return <Empty>The book is empty.</Empty>;
  return (
    <div class="book">
      {side('Bid', 'good', bids)}
      {side('Ask', 'bad', asks)}
    </div>
  );
}

export function Markets({ session: { view } }: Props): JSX.Element {
  const { markets = [] } = view.status;
  return (
    <main class="markets">
      {markets.map((market) => (
        <Panel key={market.id} title={market.ticker} aside={`market ${market.id}`}>
          <Figures
            figures={{
              'Oracle price': market.price,
              "This node's index": market.indexPrice ?? 'none',
              'Rate so far, for 8 h': `${market.ratePpm / 10_000}%`,
              'Funding paid by a long unit': market.funding,
              Insurance: market.insurance,
            }}
          />
          <Trend name="Oracle price, by layer" values={view.prices.get(market.id) ?? []} />
          <Trend name="Premium samples since the last funding, in ppm" values={market.samples} />
          <Book market={market} />
        </Panel>
      ))}
      {markets.length === 0 && <Empty>This chain has no markets.</Empty>}
    </main>
  );
}
