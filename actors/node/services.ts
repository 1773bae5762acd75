// Starts the modules' parts of a node.
import { judge, modulePreimage, rowsOf } from '../../src/app/context.ts';
import type { SectionSource, Service } from '../../src/app/hosting.ts';
import { EvidenceLog } from '../../src/chain/evidence.ts';
import { sectionOf } from '../../src/chain/genesis.ts';
import { KEYS } from '../../src/chain/keys.ts';
import { type Env, haltOnFailure } from '../env.ts';

export interface Services {
  /** By module. */
  all: ReadonlyMap<string, Service>;
  /** One for each of the application's sections. A node proposes a section without a source as empty. */
  sources: readonly (SectionSource | undefined)[];
}

export function startServices(
  env: Env,
  settings: Readonly<Record<string, unknown>>,
  iteration: () => number,
): Services {
  const { chain, actor } = env;
  const { clock, random, network, verifier, telemetry, signer, store } = env.ports;
  const { app, chainId } = chain.genesis;
  const all = new Map<string, Service>();
  for (const module of app.modules) {
    const service = module.start?.({
      ...{ clock, random, network, verifier, telemetry, chainId, actor, iteration },
      genesis: sectionOf(chain.genesis, module),
      state: rowsOf(module, chain.state),
      settings: settings[module.name],
      consensusKey: signer.publicKey,
      sign: (message) => signer.sign(modulePreimage(chain.genesis, module, message)),
      read: (work) => judge(chain, verifier, module, work),
      evidence: () => new EvidenceLog(env.ports.store).all(),
      head: () => chain.head,
      block: (layer) => (layer < chain.lowest ? undefined : chain.block(layer)),
      local: {
        get: (key) => store.get(KEYS.local(module.name, key)),
        write: (batch, options) =>
          store.write(
            batch.map(([key, value]) => [KEYS.local(module.name, key), value]),
            options,
          ),
      },
      validators: () => chain.committee(chain.head.layer + 1)?.validators ?? [],
      haltOnFailure: (work) => haltOnFailure(env, work),
    });
    if (service) all.set(module.name, service);
  }
  return {
    all,
    sources: app.sections.map(({ module, item }) => all.get(module.name)?.sections?.[item.name]),
  };
}
