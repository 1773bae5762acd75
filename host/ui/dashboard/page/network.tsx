import type { JSX } from 'preact';
import type { Change, Fork } from '../facts.ts';
import { Empty, Panel, short, Tag } from './parts.tsx';
import { GROUPS, Said, Sequence } from './sequence.tsx';
import type { Props } from './session.ts';

function ForkPanel({ fork: { layer, sides, culprits } }: { fork: Fork }): JSX.Element {
  return (
    <Panel title={`Layer ${layer} has ${sides.length} decisions`}>
      {sides.map(({ set, block, nodes, signers, iteration }) => (
        <dl class="side">
          <dt>Set</dt>
          <dd>
            <code title={set}>{short(set)}</code>
          </dd>
          <dt>Block</dt>
          <dd>{block ? <code title={block}>{short(block)}</code> : 'not committed'}</dd>
          <dt>Decided at</dt>
          <dd>
            {nodes.join(', ')}, in iteration {iteration}
          </dd>
          <dt>Signed by</dt>
          <dd>
            {signers.map((signer) => (
              <Tag tone={culprits.some(({ name }) => name === signer) ? 'bad' : 'plain'}>{signer}</Tag>
            ))}
          </dd>
        </dl>
      ))}
      {culprits.map(({ name, nodes }) => (
        <p class="culprit">
          <b>{name} signed both.</b> {nodes.length > 1 && `Its key ran on the twins ${nodes.join(' and ')}.`}
        </p>
      ))}
    </Panel>
  );
}

function Changes({ session, changes }: Props & { changes: Change[] }): JSX.Element {
  const open = session.act((machine: string) => {
    const [path = machine] = [...session.view.actors].find(([, actor]) => actor.machine === machine) ?? [];
    session.actor = path;
    session.isOutline = false;
    location.hash = 'machines';
  });
  return (
    <Panel title="Changed rules">
      {changes.map(({ machine, kind, name, code }) => {
        const rule = session.charts.get(machine)?.rules.find((each) => each.name === name);
        return (
          <div class="change">
            <button type="button" class="pick" title="Show it in the chart" onClick={() => open(machine)}>
              <span>
                {machine}'s {kind} <b>{name}</b>
              </span>
            </button>
            {rule && (
              <p class="soft">
                {rule.number}. {rule.sentence}
              </p>
            )}
            {code && <pre>{code}</pre>}
          </div>
        );
      })}
    </Panel>
  );
}

export function Network({ session }: Props): JSX.Element {
  const { recording, hiddenChannels, tape } = session;
  if (!recording) return <Empty>Only a replay sees the whole network.</Empty>;
  const { changes = [], moves = [] } = recording;
  const toggle = session.act((group: string) => hiddenChannels.delete(group) || hiddenChannels.add(group));
  const filters = GROUPS.map((group) => (
    <button type="button" aria-pressed={!hiddenChannels.has(group)} onClick={() => toggle(group)}>
      {group}
    </button>
  ));
  const jump = (atMs: number, text: JSX.Element | string, isNow = false): JSX.Element => (
    <button
      type="button"
      class="pick jump"
      aria-current={isNow}
      onClick={session.act(() => tape.seekTime(atMs))}
    >
      <time>{session.timeText(atMs)}</time> <span>{text}</span>
    </button>
  );
  return (
    <main class="network">
      <Panel title="Messages" aside={filters}>
        <Sequence session={session} recording={recording} />
        <p class="legend">
          ● sender · ▶ accepted · ○ ignored · ■ rejected · × lost or held back. A partition's sides are tinted
        </p>
      </Panel>
      <div class="stack">
        {recording.fork && <ForkPanel fork={recording.fork} />}
        <Panel title="Violations">
          {recording.violations.map(({ check, detail, atMs }) =>
            jump(
              atMs,
              <>
                <Tag tone="bad">{check}</Tag> <Said text={detail} recording={recording} />
              </>,
            ),
          )}
          {!recording.fork && recording.violations.some(({ check }) => check === 'agreement') && (
            <p class="soft">
              The nodes here did not decide both. But with the faulty validators' notifies each set has a
              quorum, so the adversary can show either decision to any node that lacks the layer.
            </p>
          )}
          {recording.violations.length === 0 && <Empty>Every guarantee held.</Empty>}
        </Panel>
        {changes.length > 0 && <Changes session={session} changes={changes} />}
        {moves.length > 0 && (
          <Panel title="The adversary's moves">
            <ul class="plays">
              {moves.map((move) => (
                <li>{move}</li>
              ))}
            </ul>
          </Panel>
        )}
        <Panel title="Faults" aside={recording.isCut && 'The run was long, so only its end is kept.'}>
          {recording.faults
            .toSorted((a, b) => a.atMs - b.atMs)
            .map(({ atMs, untilMs, text }) =>
              jump(
                atMs,
                `${text}, until ${session.timeText(untilMs)}`,
                atMs <= tape.nowMs && tape.nowMs < untilMs,
              ),
            )}
          {recording.faults.length === 0 && <Empty>None that begins and ends.</Empty>}
        </Panel>
      </div>
    </main>
  );
}
