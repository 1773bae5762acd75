import { render } from 'preact';
import type { ChartState } from '../../charts/chart.ts';
import { chartCss } from '../../charts/draw.ts';
import type { Recording } from '../facts.ts';
import { App } from './app.tsx';
import { Session } from './session.ts';

async function load<T>(path: string): Promise<T> {
  const response = await fetch(path);
  if (!response.ok) throw new Error(`${path}: ${await response.text()}`);
  return response.json();
}

async function start(): Promise<void> {
  const [charts, recording] = await Promise.all([
    load<ChartState[]>('charts.json'),
    load<Recording | null>('recording.json'),
  ]);
  const session = new Session(charts, recording ?? undefined);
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
