// The references keep up with the built command line and the files' schemas.

import { readFileSync } from 'node:fs';
import { Command } from 'commander';
import { expect, test, vi } from 'vitest';
import { formatGenesis } from '../../../host/node/home/genesis.ts';
import { defaultsOf } from '../../../host/node/home/overrides.ts';
import { DEFAULT_EXCHANGE } from '../../../modules/exchange/rules/market.ts';
import { alice, sampleGenesis } from '../../host/fixtures.ts';
import { app } from '../../support/standard.ts';
import { ROOT } from './harness.ts';

const DEFAULTS = defaultsOf(app);
const page = (name: string) => readFileSync(`${ROOT}/docs/${name}.md`, 'utf8');
const codeIn = (text: string) => [...text.matchAll(/`([^`\n]+)`/g)].map(([, code]) => code);

/** The program as main.js builds it, caught before it parses anything. */
async function program(): Promise<Command> {
  const parse = vi.spyOn(Command.prototype, 'parseAsync').mockResolvedValue(undefined);
  vi.spyOn(process, 'on').mockReturnThis();
  // The modules' commands are added only for a command line that may need them.
  vi.spyOn(process, 'argv', 'get').mockReturnValue(['node', 'leveret', 'tx']);
  await import(`${ROOT}/dist/host/cli/main.js`);
  const [found] = parse.mock.contexts;
  vi.restoreAllMocks();
  return found;
}

test('cli.md has a section for every command, with each subcommand and flag, and no other flag', async () => {
  const sections = page('cli').split(/^## /m);
  const under = (name: string) =>
    sections.find((text) => text.split('\n')[0].split(', ').includes(name)) ?? '';
  const flagsIn = (text: string) => codeIn(text).flatMap((code) => code.match(/--[\w.-]+/g) ?? []);
  const { commands, options } = await program();
  const [missing, known] = [[], new Set(options.map(({ long }) => long))];
  for (const top of commands) {
    const section = under(top.name());
    if (!section) missing.push(top.name());
    // init refers to start for the flags that they share.
    const listed = flagsIn(under('Common flags') + section + (top.name() === 'init' ? under('start') : ''));
    for (const command of [top, ...top.commands]) {
      const name = command === top ? top.name() : `${top.name()} ${command.name()}`;
      if (command !== top && !codeIn(section).some((code) => `${code} `.startsWith(`${name} `)))
        missing.push(name);
      for (const { long } of command.options) {
        known.add(long);
        if (!listed.includes(long)) missing.push(`${name} ${long}`);
      }
    }
  }
  expect(commands.length).toBeGreaterThan(5);
  expect(missing).toEqual([]);
  expect(flagsIn(page('cli')).filter((flag) => !known.has(flag))).toEqual([]);
});

test('config.md lists the keys of config.toml, and the defaults that it gives are right', () => {
  const section = page('config')
    .split(/^## /m)
    .find((text) => text.startsWith('config.toml'));
  const rows = [...section.matchAll(/^\| (`.*?) \|(.*?)\|/gm)];
  const listed = rows.flatMap(([, keys, value]) => codeIn(keys).map((key) => [key, codeIn(value)[0]]));
  expect(listed.map(([key]) => key).sort()).toEqual([...DEFAULTS.keys()].sort());
  for (const [key, value] of listed)
    if (value) expect([key, JSON.parse(value)]).toEqual([key, DEFAULTS.get(key)]);
});

test('config.md names every key of genesis.json', () => {
  const file = formatGenesis({
    ...sampleGenesis,
    authority: alice.address,
    modules: { exchange: DEFAULT_EXCHANGE },
  });
  const keys = [...file.matchAll(/"(\w+)":/g)].map(([, key]) => key);
  const named = codeIn(page('config').split('## genesis.json')[1]).flatMap((code) => code.split(/\W+/));
  expect(keys).toContain('authority');
  expect(keys.filter((key) => !named.includes(key))).toEqual([]);
});
