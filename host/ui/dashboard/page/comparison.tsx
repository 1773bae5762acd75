import type { JSX } from 'preact';
import { type Comparison, type Spread, seedsText, tableOf, total } from '../comparison.ts';
import { Brand, Empty, Panel, percent, Table, Tag, ThemeButton } from './parts.tsx';

const LETTERS = ['A', 'B'];
const MAX_VIOLATIONS_SHOWN = 10;

const Key = ({ variant }: { variant: number }): JSX.Element => (
  <b class={`key variant${variant}`}>{LETTERS[variant]}</b>
);

/** Round numbers from 0 to at least `most`. */
function ticksTo(most: number): number[] {
  const power = 10 ** Math.floor(Math.log10(Math.max(1, most / 5)));
  const step = power * ([1, 2, 5].find((factor) => 5 * factor * power >= most) ?? 10);
  return Array.from({ length: Math.max(1, Math.ceil(most / step)) + 1 }, (_, i) => i * step);
}

/** For each time, the share of the samples that took no longer. */
function Curves({ title, aside, spreads }: { title: string; aside: string; spreads: Spread[] }): JSX.Element {
  const ticks = ticksTo(Math.max(0, ...spreads.flatMap(({ percentiles }) => percentiles)));
  const endMs = ticks.at(-1) ?? 1;
  const pathOf = (percentiles: number[]): string =>
    `M${percentiles.map((ms, i) => (i === 0 ? `${ms} 100` : `H${ms}V${100 - i}`)).join('')}H${endMs}`;
  const plot = (
    <div class="plot">
      <div class="shares">
        {[100, 75, 50, 25, 0].map((share) => (
          <span>{share}%</span>
        ))}
      </div>
      <svg
        viewBox={`0 0 ${endMs} 100`}
        preserveAspectRatio="none"
        role="img"
        aria-label={`${title}, cumulative`}
      >
        <path class="grid" d={ticks.map((ms) => `M${ms} 0V100`).join('')} />
        <path class="grid" d={[0, 25, 50, 75, 100].map((y) => `M0 ${y}H${endMs}`).join('')} />
        {spreads.map(
          ({ count, percentiles }, i) =>
            count > 0 && <path class={`curve variant${i}`} d={pathOf(percentiles)} />,
        )}
      </svg>
      <div class="axis">
        {ticks.map((ms) => (
          <span>{endMs > 2000 ? `${ms / 1000} s` : `${ms} ms`}</span>
        ))}
      </div>
    </div>
  );
  return (
    <Panel title={title} aside={aside}>
      {spreads.some(({ count }) => count > 0) ? plot : <Empty>Neither variant had any.</Empty>}
    </Panel>
  );
}

interface BarsProps {
  title: string;
  aside: string;
  /** For each variant, a value by name. */
  series: Record<string, number>[];
  unit?: string;
}

function Bars({ title, aside, series, unit = '' }: BarsProps): JSX.Element {
  const longest = (name: string): number => Math.max(...series.map((values) => values[name] ?? 0));
  const names = Object.keys(Object.assign({}, ...series));
  // Names that are numbers are in their own order already.
  if (names.some((name) => Number.isNaN(Number(name)))) names.sort((a, b) => longest(b) - longest(a));
  const most = Math.max(...names.map(longest));
  return (
    <Panel title={title} aside={aside}>
      <dl class="bars">
        {names.map((name) => [
          <dt>{name}</dt>,
          <dd>
            {series.map(({ [name]: value = 0 }, i) => (
              <span class={`variant${i}`} title={LETTERS[i]}>
                <i style={{ width: percent((0.8 * value) / most) }} />
                {value.toLocaleString('en', { maximumFractionDigits: value < 100 ? 1 : 0 }) + unit}
              </span>
            ))}
          </dd>,
        ])}
      </dl>
    </Panel>
  );
}

const sharesOf = (counts: Record<string, number>): Record<string, number> =>
  Object.fromEntries(Object.entries(counts).map(([name, count]) => [name, (100 * count) / total(counts)]));

export function ComparisonPage({ comparison }: { comparison: Comparison }): JSX.Element {
  const { variants } = comparison;
  const both = variants.map(({ figures }) => figures);
  return (
    <>
      <header class="top">
        <Brand />
        {variants.map(({ name }, i) => (
          <span>
            <Key variant={i} /> <bdi>{name}</bdi>
          </span>
        ))}
        <div class="subject">
          <span class="soft">{seedsText(comparison)}</span>
          <ThemeButton />
        </div>
      </header>
      <main class="comparison">
        <Panel title="Figures">
          <Table heads={['Figure', 'A#', 'B#', 'Change#']} rows={tableOf(comparison)} />
        </Panel>
        <Curves
          title="Finality"
          aside="txs committed within a time"
          spreads={both.map((each) => each.finalityMs)}
        />
        <Curves
          title="Proposal to decision"
          aside="decisions made within a time"
          spreads={both.map((each) => each.decisionMs)}
        />
        <Bars
          title="Iterations"
          aside="the share of layers that took each number"
          series={both.map((each) => sharesOf(each.iterations))}
          unit="%"
        />
        <Bars title="Messages" aside="a layer, on all links" series={both.map((each) => each.messages)} />
        <Bars title="Bytes" aside="a layer, on all links" series={both.map((each) => each.bytes)} />
        {variants.map(
          ({ violations }, i) =>
            violations.length > 0 && (
              <Panel
                title={`Violations in ${LETTERS[i]}`}
                aside={violations.length > MAX_VIOLATIONS_SHOWN && `the first ${MAX_VIOLATIONS_SHOWN}`}
              >
                {violations.slice(0, MAX_VIOLATIONS_SHOWN).map(({ check, detail, replay }) => (
                  <p class="violation">
                    <Tag tone="bad">{check}</Tag> {detail} <code>{replay}</code>
                  </p>
                ))}
              </Panel>
            ),
        )}
      </main>
    </>
  );
}
