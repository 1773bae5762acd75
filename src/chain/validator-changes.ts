import { getValidators, type Validator } from '../state/validators.ts';
import type { Chain } from './chain.ts';

/** A change made in epoch e holds from epoch e + 2. */
const EPOCHS_AHEAD = [1, 2];

/** A validator as it will be. Weight 0 removes it. */
export interface ValidatorChange extends Validator {
  firstLayer: number;
}

const firstLayerOf = ({ params }: Chain, epoch: number): number => epoch * params.layersPerEpoch + 1;

/** The first layer of a change that is made in the open layer. */
export const nextChangeLayer = (chain: Chain): number =>
  firstLayerOf(chain, chain.epoch + EPOCHS_AHEAD.length);

/** The changes that are committed and do not hold yet, earliest first. */
export function pendingChanges(chain: Chain): ValidatorChange[] {
  return EPOCHS_AHEAD.flatMap((ahead) => {
    const epoch = chain.epoch + ahead;
    const before = new Map(getValidators(chain.state, epoch - 1).map((old) => [old.key, old]));
    const changed = getValidators(chain.state, epoch).filter(({ key, name, operator, weight }) => {
      const old = before.get(key);
      before.delete(key);
      return old?.weight !== weight || old.name !== name || old.operator !== operator;
    });
    const removed = [...before.values()].map((old) => ({ ...old, weight: 0n }));
    return [...changed, ...removed].map((change) => ({ ...change, firstLayer: firstLayerOf(chain, epoch) }));
  });
}
