import type { ComponentChildren, JSX } from 'preact';

export const short = (hex: string): string => hex.slice(0, 8);
export const percent = (share: number): string => `${(100 * Math.max(0, Math.min(1, share))).toFixed(2)}%`;
export const count = (value: number | string | bigint): string => BigInt(value).toLocaleString('en');
export const duration = (ms: number): string =>
  ms < 1000 ? `${Math.round(ms)} ms` : `${(ms / 1000).toFixed(2)} s`;

export type Tone = 'good' | 'warn' | 'bad' | 'plain';

export const Tag = ({
  tone,
  children,
}: {
  tone: Tone | undefined;
  children: ComponentChildren;
}): JSX.Element => <span class={`tag ${tone ?? 'plain'}`}>{children}</span>;

export const Empty = ({ children }: { children: ComponentChildren }): JSX.Element => (
  <p class="empty">{children}</p>
);

interface PanelProps {
  title: string;
  /** Beside the title. */
  aside?: ComponentChildren;
  /** Its place in the view's grid. */
  area?: string;
  children: ComponentChildren;
}

export const Panel = ({ title, aside, area, children }: PanelProps): JSX.Element => (
  <section class="panel" aria-label={title} style={{ gridArea: area }}>
    <header>
      <h2>{title}</h2>
      <div class="aside">{aside}</div>
    </header>
    <div class="body">{children}</div>
  </section>
);

/** A head that ends in `#` marks a column of numbers. */
export function Table({ heads, rows }: { heads: string[]; rows: ComponentChildren[][] }): JSX.Element {
  const kind = (column: number): string | undefined => (heads[column]?.endsWith('#') ? 'number' : undefined);
  return (
    <table>
      <thead>
        <tr>
          {heads.map((head, i) => (
            <th class={kind(i)}>{head.replace(/#$/, '')}</th>
          ))}
        </tr>
      </thead>
      <tbody>
        {rows.map((cells) => (
          <tr>
            {cells.map((cell, i) => (
              <td class={kind(i)}>{cell}</td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
}

export const Figures = ({ figures }: { figures: Record<string, ComponentChildren> }): JSX.Element => (
  <dl class="figures">
    {Object.entries(figures).map(([name, value]) => (
      <div>
        <dt>{name}</dt>
        <dd>{value}</dd>
      </div>
    ))}
  </dl>
);

/** A weight out of the total, with a notch at the weight that is needed. */
export function Meter({ weight, needed, total }: Record<'weight' | 'needed' | 'total', bigint>): JSX.Element {
  const share = (part: bigint): string => percent(Number(part) / Number(total));
  return (
    <span class="meter" title={`${count(needed)} of ${count(total)} is needed`}>
      <span class="track">
        <i class={weight >= needed ? 'fill good' : 'fill warn'} style={{ width: share(weight) }} />
        <i class="notch" style={{ left: share(needed) }} />
      </span>
      {total > 9999n ? `${(100n * weight) / total}%` : `${weight}/${total}`}
    </span>
  );
}

export const Brand = (): JSX.Element => (
  <h1>
    <img src="icon.svg" alt="" /> Leveret
  </h1>
);

function switchTheme(): void {
  const { style } = document.documentElement;
  const isDark = style.colorScheme
    ? style.colorScheme === 'dark'
    : matchMedia('(prefers-color-scheme: dark)').matches;
  style.colorScheme = isDark ? 'light' : 'dark';
}

export const ThemeButton = (): JSX.Element => (
  <button type="button" onClick={switchTheme} aria-label="Switch between light and dark">
    ◐
  </button>
);
