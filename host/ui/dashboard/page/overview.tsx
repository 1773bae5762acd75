import type { JSX } from 'preact';
import { Blocks, Validators } from './chain.tsx';
import { Outline } from './chart.tsx';
import { Panel } from './parts.tsx';
import { EXECUTOR, HARE, type Props } from './session.ts';
import { Timeline } from './timeline.tsx';

function Featured({ session, title, path }: Props & { title: string; path: string }): JSX.Element {
  const machine = title.toLowerCase();
  const open = session.act(() => {
    session.actor = path;
    session.isOutline = false;
    location.hash = 'machines';
  });
  const button = (
    <button type="button" onClick={open}>
      Full chart
    </button>
  );
  return (
    <Panel title={title} area={machine} aside={button}>
      <Outline session={session} machine={machine} path={path} />
    </Panel>
  );
}

export const Overview = ({ session }: Props): JSX.Element => (
  <main class="overview">
    <Featured session={session} title="Hare" path={HARE} />
    <Timeline session={session} />
    <Featured session={session} title="Executor" path={EXECUTOR} />
    <Validators session={session} />
    <Blocks session={session} />
  </main>
);
