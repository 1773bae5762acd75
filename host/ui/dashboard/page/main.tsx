import { render } from 'preact';
import type { ChartState } from '../../charts/chart.ts';
import { chartCss } from '../../charts/draw.ts';
import type { Comparison } from '../comparison.ts';
import type { Recording } from '../facts.ts';
import { App } from './app.tsx';
import { ComparisonPage } from './comparison.tsx';
import { load } from './load.ts';
import { Session } from './session.ts';

async function start(): Promise<void> {
  const [charts, simulation] = await Promise.all([
    load<ChartState[]>('charts.json'),
    load<Recording | Comparison | null>('simulation.json'),
  ]);
  if (simulation && 'variants' in simulation)
    return render(<ComparisonPage comparison={simulation} />, document.body);
  const session = new Session(charts, simulation ?? undefined);
  let isDue = false;
  session.onChange = () => {
    if (isDue) return;
    isDue = true;
    requestAnimationFrame(() => {
      isDue = false;
      render(<App session={session} />, document.body);
    });
  };
  addEventListener('hashchange', session.onChange);
  session.onChange();
}

// The exported charts' own rules, in the page's colours.
const sheet = new CSSStyleSheet();
sheet.replaceSync(
  `@layer export {${chartCss({
    paper: 'var(--panel)',
    card: 'var(--card)',
    frame: 'var(--frame)',
    edge: 'var(--edge)',
    line: 'var(--line)',
    ink: 'var(--ink)',
    soft: 'var(--soft)',
    guard: 'var(--guard)',
  })}}`,
);
document.adoptedStyleSheets = [sheet];

start().catch((error) =>
  render(<p class="empty">The page could not load. {String(error)}</p>, document.body),
);
