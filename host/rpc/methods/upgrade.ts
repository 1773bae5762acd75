import type { Chain } from '../../../src/chain/chain.ts';
import { operatorsOf } from '../../../src/chain/signals.ts';
import { type Standing, standingsOf } from '../../../src/chain/standings.ts';
import { encodeAddress } from '../../../src/crypto/address.ts';
import type { Backend, Methods } from '../method.ts';

export interface UpgradeStanding {
  name: string;
  known: boolean;
  status: 'open' | 'scheduled' | 'active';
  first_layer: string | null;
  needs: string | null;
  signallers: string[];
  weight: string;
  total_weight: string;
}

export interface UpgradeSummary {
  /** That of the open layer. */
  protocol: number;
  upgrades: UpgradeStanding[];
}

export interface UpgradeReply extends UpgradeSummary {
  mode: 'supermajority' | 'majority';
  next_count_layer: string;
  /** Those who may signal. */
  operators: string[];
}

const standingView = (standing: Standing): UpgradeStanding => ({
  name: standing.name,
  known: standing.isKnown,
  status: standing.status,
  first_layer: standing.firstLayer === undefined ? null : String(standing.firstLayer),
  needs: standing.needs ?? null,
  signallers: standing.signallers.map(({ name }) => name),
  weight: String(standing.weight),
  total_weight: String(standing.totalWeight),
});

export const upgradeSummary = (chain: Chain, options?: { withUnknown: boolean }): UpgradeSummary => ({
  protocol: chain.protocol(chain.head.layer + 1).version,
  upgrades: standingsOf(chain, options).map(standingView),
});

export const upgradeMethods = ({ node: { chain } }: Backend): Methods => ({
  upgrade: (): UpgradeReply => ({
    ...upgradeSummary(chain, { withUnknown: true }),
    mode: chain.params.mode,
    next_count_layer: String((chain.epoch + 1) * chain.params.layersPerEpoch),
    operators: [...operatorsOf(chain.state, chain.epoch)].map((operator) =>
      encodeAddress('validator', operator),
    ),
  }),
});
