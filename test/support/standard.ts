// These are the functions that take an application, bound to the standard one.
import * as config from '../../host/node/home/config.ts';
import * as genesis from '../../host/node/home/genesis.ts';
import * as home from '../../host/node/home/home.ts';
import * as cluster from '../../host/sim/cluster.ts';
import { loadStandardApplication } from '../../modules/standard.ts';
import { openSections, wrap } from '../../src/proposal/sections.ts';
import * as decode from '../../src/tx/decode.ts';

export const app = await loadStandardApplication();

export class Cluster extends cluster.Cluster {
  constructor(options: Partial<cluster.ClusterOptions> = {}) {
    super({ app, protocol: 1, ...options });
  }
}

export const DEFAULT_CONFIG = config.defaultConfig(app);
export const decodeTx = (raw, id?) => decode.decodeTx(app, raw, id);
export const parseConfig = (toml) => config.parseConfig(toml, app);
export const parseGenesis = (json) => genesis.parseGenesis(json, app);
export const readConfig = (dir) => home.readConfig(dir, app);
export const readGenesis = (dir) => home.readGenesis(dir, app);
export const readHome = (dir) => home.readHome(dir, app);

export const SECTION_NAMES = app.sections.map(({ item }) => item.name);

/** A proposal's sections, from their values by name. One that is left out is empty. */
export const sectionsOf = (values = {}) =>
  app.sections.map(({ item }) => wrap(item, item.encode(values[item.name] ?? [])));

/** Decodes a proposal's sections, and checks the one that is named. */
export const readSection = (chainId, sections, name) =>
  openSections({ app, chainId }, sections)[SECTION_NAMES.indexOf(name)]();
