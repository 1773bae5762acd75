import type { UpgradeStanding } from '../rpc/methods/upgrade.ts';

export function describeStanding(standing: UpgradeStanding): string {
  const { status, first_layer: layer, weight, total_weight: total, signallers, needs, known } = standing;
  const texts = {
    active: `active since ${layer === '0' ? 'genesis' : `layer ${layer}`}`,
    scheduled: `begins at layer ${layer}`,
    open: `signalled by weight ${weight} of ${total}${signallers.length > 0 ? ` (${signallers.join(', ')})` : ''}`,
  };
  return [texts[status], needs && `${needs} must come first`, !known && 'this node does not know it']
    .filter(Boolean)
    .join('; ');
}
