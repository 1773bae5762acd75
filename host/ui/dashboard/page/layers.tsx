import type { JSX } from 'preact';
import { duration, Panel, percent } from './parts.tsx';
import type { Props } from './session.ts';
import { Bar, Outcome, roundsOf, shownLayer, spanOf, Timeline } from './timeline.tsx';

export function Layers({ session }: Props): JSX.Element {
  const { nowMs } = session.tape;
  const shown = shownLayer(session);
  const rows = [...session.view.layers.values()]
    .flatMap((layer) => {
      const span = spanOf(layer, nowMs);
      return span && (layer.committed || layer === shown) ? [{ layer, ...span }] : [];
    })
    .sort((a, b) => b.layer.layer - a.layer.layer);
  const longestMs = Math.max(...rows.map(({ fromMs, toMs }) => toMs - fromMs));
  const pin = session.act((layer: number) => {
    session.layer = session.layer === layer ? undefined : layer;
  });
  return (
    <main class="layers">
      <Timeline session={session} />
      <Panel title="Recent layers" aside="Choose one to hold it above">
        {rows.map(({ layer, fromMs, toMs }) => {
          const place = (atMs: number): string => percent((atMs - fromMs) / longestMs);
          return (
            <button
              key={layer.layer}
              type="button"
              class="lane pick"
              aria-pressed={session.layer === layer.layer}
              onClick={() => pin(layer.layer)}
            >
              <span>Layer {layer.layer}</span>
              <span class="span">
                <Bar kind="whole" from="0%" to={place(toMs)} title="from the first proposal to the commit" />
                {roundsOf(layer, toMs).map(
                  ({ round, atMs, untilMs }) =>
                    atMs !== undefined && (
                      <Bar kind={round} from={place(atMs)} to={place(untilMs)} title={round} />
                    ),
                )}
              </span>
              <span class="end">
                {layer.isLate && 'over '}
                {duration(toMs - fromMs)} <Outcome layer={layer} />
              </span>
            </button>
          );
        })}
      </Panel>
    </main>
  );
}
