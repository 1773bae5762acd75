// Each of these takes away one of the node's defences against a hostile peer or validator. They have no scripted
// attack: `npm run test:search -- --defences` expects the adversary to find the fault by itself.

const [FETCHER, SOURCES] = ['machines/proposal/fetcher.ts', 'src/sync/sources.ts'];

export const DEFENCES: Record<string, (readonly [string, string, string])[]> = {
  'no second peer is asked for bodies': [
    [FETCHER, 'Math.min(FIRST_WAVE_MS * 2 ** context.sweeps, MAX_WAVE_MS)', '3000'],
  ],
  'the wait for proposals never grows': [['actors/hare/hare.ts', 'shared.delays.exceed(waitMs)', 'false']],
  'txs that cannot run are accepted': [['machines/proposal/proposal.ts', "failsIf('runnable'),", '']],
  'proposals named as txs are held': [
    [
      'src/proposal/wire.ts',
      'byId(proposals, asked.proposalIds,',
      'byId(proposals, [...asked.proposalIds, ...asked.txIds],',
    ],
    [
      'actors/proposal/proposal.ts',
      'take: ({ bodies }) => checkOf(id).take(bodies),',
      'take: ({ proposals, bodies }) => (shared.data.add({ proposals: [...proposals.values()], bodies: [] }), checkOf(id).take(bodies)),',
    ],
  ],
  'fetched bodies have no limit': [
    ['src/proposal/check.ts', 'return this.#isOversized || bytes * chain', 'return false && bytes * chain'],
    ['src/proposal/check.ts', 'if (!this.#isOversized) for', 'for'],
  ],
  'layers without their data count as delivered': [
    ['src/chain/layers.ts', 'lacking > 0 && size', 'false && size'],
  ],
  'sync waits for one peer at a time': [
    [SOURCES, 'return askedMs !== undefined && this', 'return false && this'],
    ['machines/sync/sync.ts', 'patience: LEAST_PATIENCE_MS,', 'patience: 10_000,'],
  ],
  'a fetch reads a page for each id': [
    [
      'src/chain/history.ts',
      'const key = KEYS.page(place.layer, place.first);\n        const others',
      'const key = id;\n        const others',
    ],
    ['actors/proposal/fetch-server.ts', 'find(notHeld, MAX_READ_BYTES)', 'find(notHeld)'],
  ],
  'requests never shrink': [
    [SOURCES, 'else if (tookMs > TIMEOUT_MS / 3)', 'else if (false)'],
    [SOURCES, 'const FIRST_SIZE = 4;', 'const FIRST_SIZE = 100;'],
  ],
  'a proof under a held header is ignored': [
    [
      'machines/hare/broker.ts',
      'if (statuses && statuses.iteration > tally.top) return true;',
      'return false;',
    ],
  ],
};
