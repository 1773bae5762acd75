import type { ComponentChildren, JSX } from 'preact';
import { Link } from './links.tsx';
import { type LayerView, type RoundView, weightHeard } from './model.ts';
import { duration, Empty, Meter, Panel, percent, short, Tag, type Tone } from './parts.tsx';
import type { Props, Session } from './session.ts';

const ROUNDS = ['preRound', 'status', 'proposal', 'commit', 'notify'];
const STAGES: Record<string, Tone> = { accepted: 'good', observed: 'plain', rejected: 'bad' };
const OUTCOMES: Record<string, [Tone, string]> = {
  hit: ['good', 'hit'],
  miss: ['bad', 'aborted'],
  plain: ['plain', 'not speculated'],
};

export function Outcome({ layer: { outcome } }: { layer: LayerView }): JSX.Element | null {
  const [tone, text] = OUTCOMES[outcome ?? ''] ?? [];
  return text ? <Tag tone={tone}>{text}</Tag> : null;
}

/** From its first proposal, or its own beginning, to its commit. Undefined if neither was seen. */
export function spanOf(layer: LayerView, nowMs: number): { fromMs: number; toMs: number } | undefined {
  const fromMs = Math.min(layer.begunMs ?? Infinity, ...layer.proposals.map(({ atMs }) => atMs));
  return fromMs === Infinity
    ? undefined
    : { fromMs, toMs: Math.max(fromMs + 1, layer.committed?.atMs ?? nowMs) };
}

/** In order, each until the next began. */
export function roundsOf(layer: LayerView, nowMs: number): (RoundView & { untilMs: number })[] {
  const rounds = layer.rounds.toSorted(
    (a, b) => a.iteration - b.iteration || ROUNDS.indexOf(a.round) - ROUNDS.indexOf(b.round),
  );
  const endMs = layer.decided?.atMs ?? nowMs;
  return rounds.map((round, i) => ({
    ...round,
    untilMs: rounds.slice(i + 1).find(({ atMs }) => atMs !== undefined)?.atMs ?? endMs,
  }));
}

/** The chosen one. Otherwise the one under way, but a live page would flicker, so it shows the last that ended. */
export function shownLayer({ view, tape, layer }: Session): LayerView | undefined {
  const seen = [...view.layers.values()]
    .filter((known) => spanOf(known, tape.nowMs))
    .sort((a, b) => a.layer - b.layer);
  const open = seen.at(-1);
  const isQuick = open && tape.nowMs - (spanOf(open, tape.nowMs)?.fromMs ?? 0) < 1000;
  const ended = tape.isFollowing && isQuick ? seen.findLast(({ committed }) => committed) : undefined;
  return seen.find((known) => known.layer === layer) ?? ended ?? open;
}

type Place = (atMs: number) => string;

export const Bar = ({
  kind,
  from,
  to,
  title,
}: Record<'kind' | 'from' | 'to' | 'title', string>): JSX.Element => (
  <i class={`bar ${kind}`} style={{ left: from, width: `calc(${to} - ${from})` }} title={title} />
);

const Lane = ({
  name,
  end,
  children,
}: Record<'name' | 'end' | 'children', ComponentChildren>): JSX.Element => (
  <div class="lane">
    <span>{name}</span>
    <div class="span">{children}</div>
    <span class="end">{end}</span>
  </div>
);

function RoundLane({
  layer,
  round,
  place,
}: {
  layer: LayerView;
  round: RoundView & { untilMs: number };
  place: Place;
}): JSX.Element {
  const { atMs, untilMs, votes } = round;
  const { quorum = '0', total = '1' } = layer.committee ?? {};
  const meter = <Meter weight={weightHeard(layer, round)} needed={BigInt(quorum)} total={BigInt(total)} />;
  const leader = votes[0] ? (
    <>
      led by <bdi>{votes[0].voter}</bdi>
    </>
  ) : (
    'no leader heard'
  );
  return (
    <Lane
      name={
        <>
          {round.round} {round.iteration > 0 && <small title="iteration">#{round.iteration}</small>}
        </>
      }
      end={round.round === 'proposal' ? leader : meter}
    >
      {atMs !== undefined && (
        <Bar kind={round.round} from={place(atMs)} to={place(untilMs)} title={duration(untilMs - atMs)} />
      )}
      {votes.map((vote) => (
        <i class="vote" style={{ left: place(vote.atMs) }} title={`${vote.voter} ${short(vote.set)}`} />
      ))}
    </Lane>
  );
}

function Lanes({ layer, fromMs, toMs }: { layer: LayerView; fromMs: number; toMs: number }): JSX.Element {
  const place: Place = (atMs) => percent((atMs - fromMs) / (toMs - fromMs));
  const { proposals, phases } = layer;
  const accepted = proposals.filter(({ stage }) => stage === 'accepted').length;
  const runs = phases.map((phase, i) => ({ ...phase, untilMs: phases[i + 1]?.atMs ?? toMs }));
  const names = [...new Set(phases.map(({ phase }) => phase))].filter((phase) => phase !== 'idle');
  return (
    <div class="lanes">
      <Lane name="proposals" end={`${accepted} of ${proposals.length} accepted`}>
        {proposals.map(({ id, proposer, stage, atMs }) => (
          <i
            class={`dot ${STAGES[stage] ?? 'warn'}`}
            style={{ left: place(atMs) }}
            title={`${short(id)} of ${proposer}: ${stage}`}
          />
        ))}
      </Lane>
      <h3>Hare</h3>
      {roundsOf(layer, toMs).map((round) => (
        <RoundLane layer={layer} round={round} place={place} />
      ))}
      <h3>Executor</h3>
      {names.map((name, i) => (
        <Lane name={name} end={i === 0 && <Outcome layer={layer} />}>
          {runs.map(
            ({ phase, atMs, untilMs }) =>
              phase === name && (
                <Bar kind={name} from={place(atMs)} to={place(untilMs)} title={duration(untilMs - atMs)} />
              ),
          )}
        </Lane>
      ))}
      <div class="axis">
        {[0, 1, 2, 3, 4].map((quarter) => (
          <span>{duration(((toMs - fromMs) * quarter) / 4)}</span>
        ))}
      </div>
    </div>
  );
}

export function Timeline({ session }: Props): JSX.Element {
  const layer = shownLayer(session);
  const span = layer && spanOf(layer, session.tape.nowMs);
  if (!layer || !span) {
    return (
      <Panel title="Timeline" area="timeline">
        <Empty>No layer has begun since the page opened.</Empty>
      </Panel>
    );
  }
  const { decided, committed, isLate } = layer;
  const { awaited } = session.view.status;
  const result = decided ? (
    <>
      set <code>{short(decided.set)}</code> decided
      {!isLate && ` after ${duration(Math.max(0, decided.atMs - span.fromMs))}`}
      {committed && (
        <>
          , block{' '}
          <Link to={committed.layer}>
            <code>{short(committed.hash)}</code>
          </Link>
        </>
      )}
    </>
  ) : (
    <>
      {awaited?.map((name, i) => [i === 0 ? 'waiting for ' : ', ', <bdi>{name}</bdi>])}{' '}
      <Tag tone="warn">undecided</Tag>
    </>
  );
  return (
    <Panel title={`Layer ${layer.layer}`} aside={result} area="timeline">
      <Lanes layer={layer} {...span} />
      {isLate && <Empty>The page joined this layer late. What the node held by then stands at 0 ms.</Empty>}
    </Panel>
  );
}
