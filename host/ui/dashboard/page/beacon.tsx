import type { JSX } from 'preact';
import type { BeaconRound } from '../facts.ts';
import { Outline } from './chart.tsx';
import { Empty, Meter, Panel, percent, short, Table, Tag } from './parts.tsx';
import type { Props } from './session.ts';

/** From all against, on the left, to all for. Between the notches the coin decides. */
function Margin({ round, id }: { round: BeaconRound; id: string }): JSX.Element | null {
  const found = round.margins.find((margin) => margin.id === id);
  if (!found) return null;
  const share = Number(found.margin) / Number(round.total);
  const tone = share >= round.theta ? 'good' : share <= -round.theta ? 'bad' : 'warn';
  return (
    <span class="meter">
      <span class="track">
        <i
          class={`fill ${tone}`}
          style={{ left: percent(0.5 + Math.min(0, share) / 2), width: percent(Math.abs(share) / 2) }}
        />
        <i class="notch" style={{ left: percent(0.5 - round.theta / 2) }} />
        <i class="notch" style={{ left: percent(0.5 + round.theta / 2) }} />
      </span>
      {share > 0 && '+'}
      {Math.round(100 * share)}% {found.isSupported && <abbr title="this node supports it">✓</abbr>}
    </span>
  );
}

function Run({ rounds }: { rounds: BeaconRound[] }): JSX.Element {
  const ids = [...new Set(rounds.flatMap(({ margins }) => margins.map(({ id }) => id)))];
  const turnout = ({ turnout: weight, total }: BeaconRound): JSX.Element => (
    <Meter weight={BigInt(weight)} needed={(2n * BigInt(total)) / 3n + 1n} total={BigInt(total)} />
  );
  const rows = rounds
    .toReversed()
    .map((round) => [
      `Round ${round.round}`,
      round.coin === undefined ? '…' : <b class="coin">{round.coin}</b>,
      turnout(round),
      ...ids.map((id) => <Margin round={round} id={id} />),
    ]);
  return <Table heads={[`Epoch ${rounds[0]?.epoch}`, 'Coin', 'Turnout', ...ids.map(short)]} rows={rows} />;
}

export function Beacon({ session }: Props): JSX.Element {
  const { beaconRounds, status } = session.view;
  const epochs = [...new Set(beaconRounds.map(({ epoch }) => epoch))].slice(-3).reverse();
  const values = (status.beacons ?? []).map(({ epoch, value, source }) => [
    epoch,
    <code title={value}>{value.slice(0, 16)}</code>,
    <Tag tone={source === 'certified' ? 'good' : source === 'fallback' ? 'warn' : 'plain'}>{source}</Tag>,
  ]);
  return (
    <main class="beacon">
      <Panel title="The run" area="run">
        <Outline session={session} machine="beacon" path="node/beacon" />
      </Panel>
      <Panel title="Voting" area="voting">
        <Outline session={session} machine="beaconVoting" path="node/beacon/voting" />
      </Panel>
      <Panel
        title="Margins and coin"
        aside="Each proposal's weight for, less against. Between the notches, the coin decides."
        area="rounds"
      >
        {epochs.map((shown) => (
          <Run rounds={beaconRounds.filter(({ epoch }) => epoch === shown)} />
        ))}
        {epochs.length === 0 && <Empty>No round has been counted yet.</Empty>}
      </Panel>
      <Panel title="Beacons" area="values">
        <Table heads={['Epoch', 'Value', 'Source#']} rows={values} />
      </Panel>
    </main>
  );
}
