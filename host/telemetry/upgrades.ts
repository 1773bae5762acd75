import type { Chain } from '../../src/chain/chain.ts';
import { type Standing, standingsOf } from '../../src/chain/standings.ts';
import type { Telemetry } from '../../src/ports.ts';
import type { Upgrades } from '../../src/state/upgrades.ts';

const MESSAGES: Record<Standing['status'], string> = {
  open: 'the signals for an upgrade changed',
  scheduled: 'an upgrade is scheduled',
  active: 'an upgrade is active',
};

/** Gives a function to call whenever the chain may have grown. It logs what changed, and warns in every epoch. */
export function logUpgrades(chain: Chain, telemetry: Telemetry): () => void {
  const told = new Map<string, string>();
  let last: { epoch: number; upgrades: Upgrades } | undefined;
  return () => {
    const { epoch, upgrades } = chain;
    if (last?.epoch === epoch && last.upgrades === upgrades) return;
    const isNewEpoch = last?.epoch !== epoch;
    last = { epoch, upgrades };
    for (const { name, status, isKnown, firstLayer, weight, totalWeight } of standingsOf(chain)) {
      const fields = {
        upgrade: name,
        ...(firstLayer === undefined
          ? { weight: String(weight), total_weight: String(totalWeight) }
          : { first_layer: firstLayer }),
      };
      const news = `${status} ${weight}`;
      if (!isKnown && isNewEpoch)
        telemetry.log('warn', 'this build does not know an upgrade, and stops before it: replace it', fields);
      else if (isKnown && news !== (told.get(name) ?? 'open 0'))
        telemetry.log('info', MESSAGES[status], fields);
      told.set(name, news);
    }
  };
}

export function gaugeUpgrades(chain: Chain, telemetry: Telemetry): void {
  telemetry.gauge('chain_protocol', chain.protocol(chain.head.layer + 1).version);
  telemetry.gauge('upgrade_unknown', Number(chain.schedule.unknown !== undefined));
  for (const { name: upgrade, firstLayer, weight, totalWeight } of standingsOf(chain)) {
    const ratio = firstLayer === undefined ? Number(weight) / Number(totalWeight) : 1;
    telemetry.gauge('upgrade_signalled_ratio', ratio, { upgrade });
    if (firstLayer !== undefined) telemetry.gauge('upgrade_first_layer', firstLayer, { upgrade });
  }
}
