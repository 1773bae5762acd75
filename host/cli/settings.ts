// The keys of config.toml that also have a flag, of the same name. Variables reach all of them.
import type { Command } from 'commander';
import type { Flags } from '../node/home/overrides.ts';

const SETTINGS = [
  ['moniker', 'name', "this node's name"],
  ['p2p.listen', 'ip:port', 'where to listen for peers'],
  ['p2p.announce', 'host:port', 'where peers are told to dial'],
  ['p2p.peers', 'list', 'peers to stay connected to, as id@host:port,…'],
  ['p2p.seeds', 'list', 'peers to ask for more peers, as id@host:port,…'],
  ['rpc.listen', 'ip:port', 'where to serve RPC'],
  ['monitor.listen', 'ip:port', 'where to serve metrics, health and the dashboard'],
  ['log.level', 'level', 'debug, info, warn or error'],
] as const;

export const SETTING_KEYS: string[] = SETTINGS.map(([key]) => key);

export function withSettings(command: Command): Command {
  for (const [key, value, description] of SETTINGS) command.option(`--${key} <${value}>`, description);
  return command;
}

export const settingsIn = (options: object): Flags =>
  Object.fromEntries(Object.entries(options).filter(([key]) => SETTING_KEYS.includes(key)));
