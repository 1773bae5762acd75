import type { JSX } from 'preact';
import { type PlacedTx, TXS_PER_PAGE } from '../found.ts';
import { Id, Link, withLinks } from './links.tsx';
import { presenceOf } from './model.ts';
import { count, Empty, Figures, Panel, Table, Tag, type Tone } from './parts.tsx';
import type { Props } from './session.ts';

const PRESENCE = { heard: 'good', missing: 'bad', unknown: 'plain' } as const;
const HEALTH: Record<string, Tone> = { synced: 'good', syncing: 'warn' };

const abridged = (text: string): string => text.replace(/\b(\w{11})\w{20,}(\w{5})\b/g, '$1…$2');

export function Health({ session }: Props): JSX.Element {
  const { view, recording, isConnected } = session;
  if (!recording && !isConnected) return <Tag tone="bad">not connected</Tag>;
  if (view.actors.get('node')?.status !== 'active') return <Tag tone="bad">down</Tag>;
  const { status = 'syncing' } = view.status.health ?? {};
  return <Tag tone={HEALTH[status] ?? 'bad'}>{status}</Tag>;
}

export function Validators({ session: { view } }: Props): JSX.Element {
  const { members = [], quorum = 0, total = 0 } = view.status.committee ?? {};
  const rows = members
    .toSorted((a, b) => a.name.localeCompare(b.name, 'en', { numeric: true }))
    .map(({ name, weight }) => {
      const presence = presenceOf(view, name);
      return [<bdi>{name}</bdi>, count(weight), <Tag tone={PRESENCE[presence]}>{presence}</Tag>];
    });
  return (
    <Panel title="Validators" aside={`quorum ${count(quorum)} of ${count(total)}`} area="validators">
      <Table heads={['Name', 'Weight#', 'Lately#']} rows={rows} />
    </Panel>
  );
}

export function Blocks({ session: { view } }: Props): JSX.Element {
  const rows = view.blocks.map(({ layer, hash, proposers, txCount }) => [
    <Link to={layer}>{count(layer)}</Link>,
    <Id id={hash} to={layer} />,
    <span title={proposers.join(', ')}>{proposers.length}</span>,
    count(txCount),
  ]);
  return (
    <Panel title="Blocks" area="blocks">
      {rows.length > 0 ? (
        <Table heads={['Layer', 'Hash', 'Proposals#', 'Txs#']} rows={rows} />
      ) : (
        <Empty>None yet.</Empty>
      )}
    </Panel>
  );
}

export function TxTable({ txs }: { txs: PlacedTx[] }): JSX.Element {
  const rows = txs.map(({ layer, id, sender, what, memo, failure }) => [
    <Link to={layer}>{count(layer)}</Link>,
    <Id id={id.toUpperCase()} />,
    <Id id={sender} />,
    <span>
      {withLinks(what)} {failure && <Tag tone="bad">{failure}</Tag>}
    </span>,
    <bdi class="memo">{memo}</bdi>,
  ]);
  if (rows.length === 0) return <Empty>None.</Empty>;
  return <Table heads={['Layer', 'Hash', 'From', 'Message', 'Memo']} rows={rows} />;
}

export function Chain({ session }: Props): JSX.Element {
  const { status, about } = session.view;
  const { mempool = { size: 0, bytes: 0 }, peers = [], health } = status;
  const rows = peers.map(({ id, address }) => [
    <code title={id}>{abridged(id)}</code>,
    <code>{address}</code>,
  ]);
  const figures = {
    Health: <Health session={session} />,
    Height: count((status.layer ?? 1) - 1),
    Mempool: `${count(mempool.size)} txs, ${count(mempool.bytes)} bytes`,
    Peers: peers.length,
    'Hare mode': about?.mode,
  };
  return (
    <main class="chain">
      <Panel title="This node" aside={health?.reason} area="node">
        <Figures figures={figures} />
      </Panel>
      <Validators session={session} />
      <Panel title="Peers" area="peers">
        {rows.length > 0 ? (
          <Table heads={['Id', 'Address']} rows={rows} />
        ) : (
          <Empty>None is connected.</Empty>
        )}
      </Panel>
      <Blocks session={session} />
      <Panel title="Transactions" aside={`the first ${TXS_PER_PAGE} of each recent block`} area="txs">
        <TxTable txs={session.view.txs} />
      </Panel>
    </main>
  );
}
