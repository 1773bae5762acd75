import { createServer } from 'node:http';
import { createInterface } from 'node:readline';
import { expect, it, onTestFinished, vi } from 'vitest';
import { livePages } from '../../../host/ui/dashboard/live.ts';
import { presenceOf, weightHeard } from '../../../host/ui/dashboard/page/model.ts';
import { Tape } from '../../../host/ui/dashboard/page/tape.ts';
import { MAX_OPEN_SEARCHES } from '../../../host/ui/dashboard/search-route.ts';
import { LOOPBACK, listenOnLoopback } from '../../../host/ui/inspector/loopback.ts';
import { ExchangeNetwork, marketAt } from '../../modules/exchange/network.ts';
import { startNetwork } from '../../support/network.ts';
import { countObservers, request, soon } from './support.ts';

async function serve(network) {
  const onFailure = vi.fn();
  const watched = { node: network.node(), now: () => network.clock.now(), peers: () => [] };
  const pages = livePages({ ...LOOPBACK, ...watched, name: 'v0', onFailure });
  const site = await listenOnLoopback(
    createServer((req, res) => pages(req, res) || res.writeHead(404).end()),
  );
  onTestFinished(async () => {
    await site.close();
    expect(onFailure).not.toHaveBeenCalled();
  });
  return site.url;
}

/** Reads the stream into the page's own model. */
async function watch(url) {
  const [tape, response] = [new Tape(), await request(`${url}events`)];
  const lines = createInterface(response).on('error', () => {});
  lines.on('line', (line) => line && tape.append(JSON.parse(line.slice('data: '.length))));
  return { tape, view: () => tape.viewOf('v0'), leave: () => response.destroy() };
}

it('shows a layer: its proposals, the weight of each round, the execution and the block', async () => {
  const network = await startNetwork({ weights: [1n, 2n, 3n, 4n], params: { expectedProposers: 64 } });
  const { view } = await watch(await serve(network));
  await network.submit(network.transfer(0, 0, { memo: '<b>hi</b>' }));
  await network.runTo(3);
  await soon(() => expect(view().blocks.map(({ layer }) => layer)).toEqual([3, 2, 1]));

  const layer = view().layers.get(2);
  expect(layer.committee).toMatchObject({ total: '10', quorum: '7' });
  expect(layer.proposals.map(({ proposer, stage }) => `${proposer} ${stage}`).sort()).toEqual(
    ['v0', 'v1', 'v2', 'v3'].map((name) => `${name} accepted`),
  );
  expect(layer.rounds.map(({ round }) => round)).toEqual([
    'preRound',
    'status',
    'proposal',
    'commit',
    'notify',
  ]);
  expect(weightHeard(layer, layer.rounds[0])).toBe(10n);
  expect(weightHeard(layer, layer.rounds[4])).toBeGreaterThanOrEqual(7n);
  expect(layer.phases.map(({ phase }) => phase)).toEqual(['speculating', 'speculated', 'committing']);
  expect(layer.outcome).toBe('hit');
  const { hash, setId } = network.node().chain.block(2);
  expect([layer.decided.set, layer.committed.hash]).toEqual([setId, hash]);
  expect(view().txs).toMatchObject([
    { layer: 2, memo: '<b>hi</b>', what: expect.stringMatching(/^1 usphx to sphx1/) },
  ]);
  expect(view().actors.get('node/hare/process').context.layer).toBe(4);
});

it("shows the beacon's margins and coin, and the value that follows", async () => {
  const network = await startNetwork();
  const { view } = await watch(await serve(network));
  const { layersPerEpoch, beacon } = network.genesis.params;
  await network.runTo(layersPerEpoch);
  await soon(() => expect(view().status.beacons[0]).toEqual({ epoch: 1, ...network.node().chain.beacon(1) }));
  expect(view().beaconRounds.map(({ round }) => round)).toEqual([...Array(beacon.roundsNumber).keys()]);
  for (const { coin, turnout, margins } of view().beaconRounds) {
    expect([0, 1]).toContain(coin);
    expect([turnout, margins[0]]).toMatchObject(['4', { margin: '4', isSupported: true }]);
  }
});

it("shows a market in people's units", async () => {
  const net = new ExchangeNetwork({ markets: [marketAt(0, { lotExponent: -4, price: 4_000_000n })] });
  net.quote(0, '50000.25');
  const { view } = await watch(await serve(await net.open()));
  await soon(() =>
    expect(view().status.views[0].panels).toMatchObject([
      { title: 'M0-USD', figures: { 'Oracle price': '50000.25' } },
    ]),
  );
});

it('shows who is missing, also to a viewer who comes during a stall', async () => {
  const network = await startNetwork();
  const url = await serve(network);
  const presence = ({ view }) => ['v0', 'v1', 'v2', 'v3'].map((name) => presenceOf(view(), name));
  const early = await watch(url);
  network.nodes[3].crash();
  await network.runLayers(4, network.nodes.slice(0, 3));
  await soon(() => expect(presence(early)).toEqual(['heard', 'heard', 'heard', 'missing']));
  network.nodes[2].crash();
  await network.clock.advance(15_000);
  for (const viewer of [early, await watch(url)])
    await soon(() => expect(presence(viewer)).toEqual(['heard', 'heard', 'missing', 'missing']));
});

it('shows the open layer to a viewer who comes during a stall, as to one who saw it begin', async () => {
  const network = await startNetwork({ params: { expectedProposers: 64 } });
  const url = await serve(network);
  const early = await watch(url);
  for (const node of network.nodes.slice(2)) node.crash();
  await network.clock.advance(15_000);
  const late = await watch(url);
  for (const [{ view }, isLate] of [
    [early, undefined],
    [late, true],
  ]) {
    await soon(() => expect(view().status.awaited).toEqual(['v2', 'v3']));
    const layer = view().layers.get(2);
    expect(layer.isLate).toBe(isLate);
    expect(layer.proposals.map(({ proposer, stage }) => `${proposer} ${stage}`).sort()).toEqual([
      'v0 accepted',
      'v1 accepted',
    ]);
    expect(layer.rounds[0].votes.map(({ voter }) => voter).sort()).toEqual(['v0', 'v1']);
  }
});

it('answers a bounded number of searches at a time, and more once they are done', async () => {
  const network = await startNetwork();
  const url = await serve(network);
  const { chain } = network.node();
  const { head } = chain;
  // Until it is let go, the first search reads slowly through a long chain.
  vi.spyOn(chain, 'head', 'get').mockReturnValue({ ...head, layer: 1e9 });
  const read = vi.spyOn(chain, 'block').mockImplementation(() => {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 3);
    return undefined;
  });
  const asked = Array.from({ length: MAX_OPEN_SEARCHES + 1 }, () => fetch(`${url}search?q=${head.hash}`));
  expect((await Promise.race(asked)).status).toBe(503);
  read.mockReturnValue(head);
  expect((await Promise.all(asked)).filter(({ ok }) => ok)).toHaveLength(MAX_OPEN_SEARCHES);
  expect((await fetch(`${url}search?q=1&from=x`)).status).toBe(200);
});

it('observes the node only while a page is connected', async () => {
  const network = await startNetwork();
  const observers = countObservers(network.node().actor);
  const url = await serve(network);
  await request(`${url}charts.json`);
  expect(observers()).toBe(0);
  const viewers = [await watch(url), await watch(url)];
  expect(observers()).toBe(1);
  for (const { leave } of viewers) leave();
  await soon(() => expect(observers()).toBe(0));
});

it('refuses a foreign Host or Origin, and allows the page nothing from outside', async () => {
  const url = await serve(await startNetwork());
  for (const headers of [{ host: 'other.example' }, { origin: 'https://other.example' }, { origin: 'null' }])
    expect((await request(`${url}events`, headers)).statusCode).toBe(403);
  const crossSite = (use) => ({ 'sec-fetch-site': 'cross-site', 'sec-fetch-dest': use });
  expect((await request(`${url}events`, crossSite('image'))).statusCode).toBe(403);
  expect((await request(`${url}charts.json`, crossSite('document'))).statusCode).toBe(200);
  const { statusCode, headers } = await request(`${url}charts.json`, { origin: new URL(url).origin });
  expect(statusCode).toBe(200);
  expect(headers['content-security-policy']).toMatch(/^default-src 'none'(; [\w-]+ '(self|none)')+$/);
});

it('keeps a bounded past on a live page, and loses nothing of the present', () => {
  const tape = new Tape();
  const status = (atMs, changed) => ({ kind: 'status', node: 'v0', atMs, changed });
  tape.append([status(0, { peers: ['early'] })]);
  for (let layer = 1; layer <= 100_000; layer++) tape.append([status(layer, { layer })]);
  expect(tape.entries.length).toBeLessThanOrEqual(40_000);
  tape.step(-1, () => true);
  expect(tape.viewOf('v0').status).toEqual({ peers: ['early'], layer: 99_999 });
});
