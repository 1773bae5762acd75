import type { Chain } from '../../../src/chain/chain.ts';
import { operatorsOf } from '../../../src/chain/signals.ts';
import { type Standing, standingsOf } from '../../../src/chain/standings.ts';
import { encodeAddress } from '../../../src/crypto/address.ts';
import type { UpgradeReply, UpgradeStanding, UpgradeSummary } from '../../client/replies.ts';
import type { Backend, Methods } from '../method.ts';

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
