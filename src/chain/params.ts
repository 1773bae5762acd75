export type HareMode = 'supermajority' | 'majority';

export interface Ratio {
  numerator: number;
  denominator: number;
}

export interface BeaconParams {
  kappa: number;
  q: Ratio;
  theta: Ratio;
  roundsNumber: number;
  votesLimit: number;
  waitAfterEpochStartMs: number;
  proposalDurationMs: number;
  gracePeriodDurationMs: number;
  firstVotingRoundDurationMs: number;
  votingRoundDurationMs: number;
  weakCoinRoundDurationMs: number;
}

/** The consensus parameters. Genesis fixes them. */
export interface Params {
  mode: HareMode;
  layersPerEpoch: number;
  layerDurationMs: number;
  wakeupDeltaMs: number;
  roundDurationMs: number;
  pullIntervalMs: number;
  expectedProposers: number;
  clockDriftMs: number;
  blockGasLimit: number;
  gasPerByte: number;
  maxTxBytes: number;
  maxTxsPerProposal: number;
  beacon: BeaconParams;
}

const THIRD: Ratio = { numerator: 1, denominator: 3 };

const devnet: Params = {
  mode: 'supermajority',
  layersPerEpoch: 15,
  layerDurationMs: 1000,
  wakeupDeltaMs: 300,
  roundDurationMs: 500,
  pullIntervalMs: 500,
  expectedProposers: 8,
  clockDriftMs: 2000,
  blockGasLimit: 100_000_000,
  gasPerByte: 10,
  maxTxBytes: 64 << 10,
  maxTxsPerProposal: 2000,
  beacon: {
    kappa: 40,
    q: THIRD,
    theta: THIRD,
    roundsNumber: 8,
    votesLimit: 100,
    waitAfterEpochStartMs: 1500,
    proposalDurationMs: 1000,
    gracePeriodDurationMs: 500,
    firstVotingRoundDurationMs: 750,
    votingRoundDurationMs: 500,
    weakCoinRoundDurationMs: 500,
  },
};

const production: Params = {
  ...devnet,
  layersPerEpoch: 450,
  layerDurationMs: 2000,
  wakeupDeltaMs: 800,
  roundDurationMs: 1000,
  pullIntervalMs: 1000,
  beacon: {
    ...devnet.beacon,
    kappa: 20,
    roundsNumber: 40,
    waitAfterEpochStartMs: 30_000,
    proposalDurationMs: 20_000,
    gracePeriodDurationMs: 10_000,
    firstVotingRoundDurationMs: 20_000,
    votingRoundDurationMs: 10_000,
    weakCoinRoundDurationMs: 10_000,
  },
};

export const PRESETS = { devnet, production } as const;

type Epochs = Pick<Params, 'layersPerEpoch'>;

export const epochOf = (params: Epochs, layer: number): number =>
  Math.floor((layer - 1) / params.layersPerEpoch);
export const isLastOfEpoch = (params: Epochs, layer: number): boolean => layer % params.layersPerEpoch === 0;

/** A chain, or a validator, that is silent for this long is not merely slow. */
export const stallMs = ({ layerDurationMs }: Pick<Params, 'layerDurationMs'>): number =>
  Math.max(10 * layerDurationMs, 10_000);
