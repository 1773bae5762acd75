import type { JSX } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import type { Entry, Recording } from '../facts.ts';
import { percent, short } from './parts.tsx';
import type { Props, Session } from './session.ts';

const ROWS_BEFORE = 80;
const ROWS_AFTER = 30;

export const GROUPS = ['Proposals', 'Hare', 'Txs and orders', 'Beacon', 'Requests'];

function groupOf(channel: string): string {
  if (!channel.endsWith('Gossip')) return 'Requests';
  if (channel === 'ProposalGossip') return 'Proposals';
  if (channel === 'HareGossip') return 'Hare';
  return /^(Tx|Order)/.test(channel) ? 'Txs and orders' : 'Beacon';
}

export const isRow = ({ hiddenChannels }: Session, entry: Entry): boolean =>
  entry.kind === 'sent'
    ? !hiddenChannels.has(groupOf(entry.channel))
    : entry.kind === 'decided' || entry.kind === 'incident';

/** Counts from 1; 0 for a node that reaches everyone. */
function sideOf({ faults }: Recording, node: string, atMs: number): number {
  const partition = faults.findLast((fault) => fault.sides && fault.atMs <= atMs && atMs < fault.untilMs);
  return 1 + (partition?.sides?.findIndex((side) => side.includes(node)) ?? -1);
}

/** If the run has one partition, its sides stand together. */
function columnsOf({ nodes, faults }: Recording): string[] {
  const partitions = faults.flatMap(({ sides }) => (sides ? [sides.flat()] : []));
  return [
    ...new Set([...(partitions.length === 1 ? partitions.flat() : []), ...nodes.map(({ name }) => name)]),
  ];
}

function Message({
  entry,
  place,
}: {
  entry: Entry & { kind: 'sent' };
  place: (node: string) => number;
}): JSX.Element {
  const from = place(entry.node);
  // A relay may bring what a partition cut off.
  const receipts = [...new Map(entry.receipts.map((receipt) => [receipt.to, receipt])).values()];
  const wire = (kind: string, reached: typeof receipts): JSX.Element => {
    const ends = [from, ...reached.map(({ to }) => place(to))];
    return (
      <i
        class={`wire ${kind}`}
        style={{ left: percent(Math.min(...ends)), right: percent(1 - Math.max(...ends)) }}
      />
    );
  };
  return (
    <>
      {wire('cut', receipts)}
      {wire(
        'whole',
        receipts.filter(({ fate }) => fate !== 'cut'),
      )}
      <i class="sender" style={{ left: percent(from) }} />
      {receipts.map(({ to, atMs, fate }) => (
        <i
          class={`receipt ${fate}`}
          style={{ left: percent(place(to)) }}
          title={`${to}: ${fate}, after ${atMs - entry.atMs} ms`}
        >
          {
            {
              accept: place(to) > from ? '▶' : '◀',
              sent: place(to) > from ? '▶' : '◀',
              ignore: '○',
              reject: '■',
              cut: '×',
            }[fate]
          }
        </i>
      ))}
    </>
  );
}

/** The sets that a violation names each have a colour, so that the votes that conflict stand out. */
export function Said({ text, recording }: { text: string; recording: Recording }): JSX.Element {
  const named = recording.violations.flatMap(({ detail }) => detail.match(/set [\da-f]{8}/g) ?? []);
  const rivals = [...new Set(named)];
  return (
    <>
      {text
        .split(/(set [\da-f]{8})/)
        .map((part) => (rivals.includes(part) ? <b class={`rival${rivals.indexOf(part)}`}>{part}</b> : part))}
    </>
  );
}

function RowBody({ entry, recording }: { entry: Entry; recording: Recording }): JSX.Element {
  if (entry.kind === 'incident') return <span class={`incident ${entry.tone}`}>{entry.text}</span>;
  const columns = columnsOf(recording);
  const place = (node: string): number => (columns.indexOf(node) + 0.5) / columns.length;
  const forkSide = entry.kind === 'decided' && entry.layer === recording.fork?.layer;
  return (
    <>
      <span class="lifelines">
        {columns.map((node) => (
          <i class={`lifeline side${sideOf(recording, node, entry.atMs)}`} />
        ))}
        {entry.kind === 'sent' && <Message entry={entry} place={place} />}
        {entry.kind === 'decided' && (
          <code
            class={forkSide ? 'decision bad' : 'decision good'}
            style={{ left: percent(place(entry.node)) }}
          >
            {short(entry.set)}
          </code>
        )}
      </span>
      <span class="says">
        {entry.kind === 'decided' && (
          <b>
            {entry.node} decides layer {entry.layer}
          </b>
        )}
        {entry.kind === 'sent' && <Said text={entry.text} recording={recording} />}
        {entry.kind === 'sent' && entry.equivocator && <b class="bad"> {entry.equivocator} signs twice</b>}
      </span>
    </>
  );
}

/** The places of the rows around the cursor. */
function rowsNear(session: Session): { past: number[]; coming: number[] } {
  const { entries, cursor } = session.tape;
  const collect = (from: number, direction: number, limit: number): number[] => {
    const found: number[] = [];
    for (let i = from; entries[i] && found.length < limit; i += direction)
      if (isRow(session, entries[i] as Entry)) found.push(i);
    return found;
  };
  return { past: collect(cursor - 1, -1, ROWS_BEFORE).reverse(), coming: collect(cursor, 1, ROWS_AFTER) };
}

/** No node runs a hostile validator, so it is never down. */
function standingOf({ recording, tape }: Session, node: string): string {
  const { role, weight } = recording?.nodes.find(({ name }) => name === node) ?? {};
  const isUp = role === 'hostile' || tape.viewOf(node).actors.get('node')?.status === 'active';
  return `${isUp ? role : 'down'}${weight ? `, weight ${weight}` : ''}`;
}

export function Sequence({ session, recording }: Props & { recording: Recording }): JSX.Element {
  const { tape } = session;
  const { past, coming } = rowsNear(session);
  const list = useRef<HTMLDivElement>(null);
  useEffect(
    () => list.current?.querySelector('[aria-current=true]')?.scrollIntoView({ block: 'end' }),
    [past.at(-1), past[0]],
  );
  const columns = columnsOf(recording);
  const pick = session.act((node: string) => {
    session.node = node;
  });
  return (
    <div class="sequence" ref={list} style={{ '--columns': columns.length }}>
      <div class="heads">
        <span />
        <span class="lifelines">
          {columns.map((node) => (
            <button
              type="button"
              class={`side${sideOf(recording, node, tape.nowMs)}`}
              aria-pressed={node === session.node}
              onClick={() => pick(node)}
            >
              <b>{node}</b>
              <small>{standingOf(session, node)}</small>
            </button>
          ))}
        </span>
      </div>
      {[...past, ...coming].map((index) => {
        const entry = tape.entries[index] as Entry;
        return (
          <button
            key={index}
            type="button"
            tabIndex={-1}
            class={index < tape.cursor ? 'event' : 'event coming'}
            aria-current={index === past.at(-1)}
            onClick={session.act(() => tape.seek(index + 1))}
          >
            <time>{session.timeText(entry.atMs)}</time>
            <RowBody entry={entry} recording={recording} />
          </button>
        );
      })}
    </div>
  );
}
