import { type ComponentChildren, Fragment, type JSX } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { messageOf } from '../../../../src/errors.ts';
import {
  type Found,
  type FoundAccount,
  type FoundBlock,
  type FoundTx,
  MAX_QUERY_LENGTH,
  TXS_PER_PAGE,
} from '../found.ts';
import { TxTable } from './chain.tsx';
import { hrefOf, Id, Link, searchParams, withLinks } from './links.tsx';
import { load } from './load.ts';
import { count, Empty, Panel, Tag } from './parts.tsx';
import type { Props } from './session.ts';

export function SearchBox({ session }: Props): JSX.Element {
  const submit = session.act((event: Event) => {
    event.preventDefault();
    const query = String(new FormData(event.currentTarget as HTMLFormElement).get('q')).trim();
    if (query === '') return;
    // The same search again asks the node again.
    if (location.hash === hrefOf(query)) session.repeats++;
    location.hash = hrefOf(query);
  });
  const query = searchParams().get('q') ?? '';
  return (
    <form class="find" onSubmit={submit}>
      <input
        key={query}
        type="search"
        name="q"
        aria-label="Search"
        placeholder="Height, hash or address"
        defaultValue={query}
        maxLength={MAX_QUERY_LENGTH}
        autocomplete="off"
        spellcheck={false}
      />
    </form>
  );
}

/** Those without a value are left out. */
const Fields = ({ fields }: { fields: Record<string, ComponentChildren> }): JSX.Element => (
  <dl class="fields">
    {Object.entries(fields).map(
      ([name, value]) =>
        value && (
          <Fragment key={name}>
            <dt>{name}</dt>
            <dd>{value}</dd>
          </Fragment>
        ),
    )}
  </dl>
);

function BlockPage({ block }: { block: FoundBlock }): JSX.Element {
  const { layer, txs, txCount, from } = block;
  const until = from + txs.length;
  const fields = {
    Hash: <code>{block.hash}</code>,
    Parent: block.parent && <Id id={block.parent} to={layer - 1} />,
    Time: new Date(block.timeMs).toISOString(),
    Proposers: block.proposers.map((name, i) => [i > 0 && ', ', <bdi>{name}</bdi>]),
    'Decided set': block.set && <code>{block.set}</code>,
    'App hash': <code>{block.appHash}</code>,
  };
  const neighbours = (
    <>
      {layer > 0 && <Link to={layer - 1}>Previous block</Link>}
      {!block.isHead && <Link to={layer + 1}>Next block</Link>}
    </>
  );
  const pages = (
    <>
      {txs.length > 0 && `${count(from + 1)} to ${count(until)} of ${count(txCount)}`}
      {from > 0 && (
        <Link to={layer} from={Math.max(0, Math.min(from, txCount) - TXS_PER_PAGE)}>
          Earlier
        </Link>
      )}
      {until < txCount && (
        <Link to={layer} from={until}>
          Later
        </Link>
      )}
    </>
  );
  return (
    <>
      <Panel title={`Block ${count(layer)}`} aside={neighbours}>
        <Fields fields={fields} />
      </Panel>
      <Panel title="Transactions" aside={pages}>
        <TxTable txs={txs.map((tx) => ({ ...tx, layer }))} />
      </Panel>
    </>
  );
}

function TxPage({ tx }: { tx: FoundTx }): JSX.Element {
  const { place, failure } = tx;
  const result = failure ? <Tag tone="bad">{failure}</Tag> : <Tag tone="good">succeeded</Tag>;
  const fields = {
    Hash: <code>{tx.id.toUpperCase()}</code>,
    Result: place ? result : <Tag tone="warn">in the mempool</Tag>,
    Block: place && [<Link to={place.layer}>{count(place.layer)}</Link>, `, at index ${place.index}`],
    From: <Id id={tx.sender} />,
    Message: withLinks(tx.what),
    Memo: tx.memo && <bdi>{tx.memo}</bdi>,
    Nonce: tx.nonce,
    Fee: tx.fee,
    Gas: place ? `${count(place.gasUsed)} used of ${count(tx.gas)}` : count(tx.gas),
  };
  return (
    <Panel title="Transaction">
      <Fields fields={fields} />
    </Panel>
  );
}

const AccountPage = ({
  account: { address, balance, nonce, txs },
}: {
  account: FoundAccount;
}): JSX.Element => (
  <>
    <Panel title="Account">
      <Fields fields={{ Address: <code>{address}</code>, Balance: balance, 'Next nonce': nonce }} />
    </Panel>
    <Panel title="Transactions" aside={txs.length === TXS_PER_PAGE && `the latest ${TXS_PER_PAGE}`}>
      <TxTable txs={txs} />
    </Panel>
  </>
);

function Result({ found, query }: { found: Found; query: string }): JSX.Element {
  if (found.kind === 'block') return <BlockPage block={found} />;
  if (found.kind === 'tx') return <TxPage tx={found} />;
  if (found.kind === 'account') return <AccountPage account={found} />;
  return (
    <Panel title="Not found">
      <Fields fields={{ Search: <bdi>{query.slice(0, MAX_QUERY_LENGTH)}</bdi> }} />
      <Empty>
        {found.reason}{' '}
        {found.next !== undefined && (
          <Link to={query} from={found.next}>
            Search earlier blocks
          </Link>
        )}
      </Empty>
    </Panel>
  );
}

export function Search({ session }: Props): JSX.Element {
  const params = searchParams();
  if (session.recording) params.set('node', session.node);
  const path = `search?${params}`;
  const [answer, setAnswer] = useState<{ path: string; found: Found }>();
  useEffect(() => {
    const leaving = new AbortController();
    load<Found>(path, leaving.signal)
      .catch((error): Found => ({ kind: 'nothing', reason: `The search failed: ${messageOf(error)}` }))
      .then((found) => leaving.signal.aborted || setAnswer({ path, found }));
    return () => leaving.abort();
  }, [path, session.repeats]);
  return (
    <main class="found">
      {answer?.path === path ? (
        <Result found={answer.found} query={params.get('q') ?? ''} />
      ) : (
        <Empty>Searching…</Empty>
      )}
    </main>
  );
}
