import { existsSync } from 'node:fs';
import { hostname } from 'node:os';
import { formatPeerAddress, reachableAt } from '../../../net/endpoint.ts';
import { peerIdOf } from '../../../net/identity.ts';
import { encodePublicKey } from '../../../src/crypto/address.ts';
import { commandFor } from '../../files/advice.ts';
import { UsageError } from '../../files/errors.ts';
import { publicKeyFor } from '../../files/keyfile.ts';
import { defaultConfig } from '../../node/home/config.ts';
import { createHome, newHomeKeys, pathIn, readConfig } from '../../node/home/home.ts';
import { replaceJournal } from '../../node/home/journal.ts';
import { withOverrides } from '../../node/home/overrides.ts';
import { currentApp } from '../app.ts';
import { aligned, type JsonOptions, type KeyOptions, report } from '../options.ts';
import { newPassphrase, unlockKey } from '../secrets.ts';
import { settingsIn } from '../settings.ts';

interface InitOptions extends KeyOptions, JsonOptions {
  encrypt?: boolean;
  newJournal?: boolean;
}

const KEPT_KEY =
  'The consensus key was there already and may have signed, so no journal was made. ' +
  'As a validator, the node signs once it has seen the others decide a layer.';

async function makeHome(options: InitOptions): Promise<void> {
  const { home } = options;
  if (existsSync(pathIn(home, 'config')))
    throw new UsageError(`${home} is a home already: edit its config.toml, or choose another --home`);
  // Variables are for one run, so only flags are written down.
  const config = withOverrides(
    { ...defaultConfig(await currentApp()), moniker: hostname().slice(0, 64) },
    settingsIn(options),
    {},
  );
  const keys = newHomeKeys();
  const kept = (['node', 'consensus'] as const).filter((name) => existsSync(pathIn(home, `${name}Key`)));
  const keepsConsensusKey = kept.includes('consensus');
  if (keepsConsensusKey && options.encrypt)
    throw new UsageError(`${home} has a consensus key, which is never rewritten: leave out --encrypt`);
  for (const name of kept) keys[name] = await unlockKey(name, ['consensus'], options);
  await createHome(home, { config, keys }, await newPassphrase(options));
  const [reachable = config.p2p.listen] = reachableAt(config.p2p.listen);
  const peer = formatPeerAddress({ id: await peerIdOf(keys.node), ...(config.p2p.announce ?? reachable) });
  const key = encodePublicKey('consensus', publicKeyFor('consensus', keys.consensus));
  report(options, { home, moniker: config.moniker, peer, consensus_key: key }, [
    ...aligned([
      ['home', home],
      ['moniker', config.moniker],
      ['peer', peer],
      ['consensus key', key],
    ]),
    '',
    ...(keepsConsensusKey ? [KEPT_KEY] : []),
    `Next, copy the chain's genesis.json into ${home}, or found a chain with ${commandFor(home, 'genesis new CHAIN-ID')}.`,
  ]);
}

export async function init(options: InitOptions): Promise<void> {
  if (!options.newJournal) return makeHome(options);
  // A mistyped path would otherwise get the journal.
  readConfig(options.home, await currentApp());
  await replaceJournal(options.home, await currentApp());
  const journal = pathIn(options.home, 'journal');
  report(options, { journal }, [`made ${journal}: the node signs again from its next start`]);
}
