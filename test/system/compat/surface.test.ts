// What a program written against the release can name. upgrade.test.ts has the parts that need a running node.
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { current, losses, release } from './builds.ts';

async function expectNothingLost(namesOf, sample) {
  const [before, after] = await Promise.all([release, current].map(namesOf));
  expect(before).toEqual(expect.arrayContaining(sample));
  expect(before.filter((name) => !after.includes(name))).toEqual([]);
}

const matches = (text, pattern) => [...text.matchAll(pattern)].map((match) => match[1]);

test('exports, their methods, and machine ids', () =>
  expectNothingLost(
    async (build) => {
      const entries = Object.keys(build.manifest.exports).map((path) => `leveret${path.slice(1)}`);
      const names = await build.script(`
        for (const entry of ${JSON.stringify(entries)}) {
          for (const [name, value] of Object.entries(await import(entry))) {
            console.log(entry, name, typeof value);
            if (value.id) console.log(entry, name, 'has the id', value.id);
            if (typeof value !== 'function') continue;
            for (const key of Object.getOwnPropertyNames(value)) console.log(entry, name + '.' + key);
            for (const key of Object.getOwnPropertyNames(value.prototype ?? {})) console.log(entry, name + '#' + key);
          }
        }`);
      return names.split('\n');
    },
    [
      'leveret ExchangeClient#placeOrder',
      'leveret/sim simulate function',
      'leveret/machines hare has the id hare',
    ],
  ));

test('exported types', () =>
  expectNothingLost(
    (build) =>
      Object.entries(build.manifest.exports).flatMap(([entry, file]) =>
        matches(build.read(file.replace(/\.js$/, '.d.ts')), /^export (?:type )?(\{[^}]*\}|.*)/gm)
          .flatMap((list) => matches(list, /(\w+)/g))
          .filter((word) => /^[A-Z]/.test(word))
          .map((name) => `${entry} ${name}`),
      ),
    ['. OrderBook', './sim SimReport'],
  ));

/** The help of every command, by its path. One process prints them all, in place of parsing its command line. */
const helpsOf = async (build) =>
  JSON.parse(
    await build.script(`
      import { Command } from 'commander';
      const helps = (command, path) => [
        [path, command.helpInformation()],
        ...command.commands.flatMap((below) => helps(below, [...path, below.name()])),
      ];
      Command.prototype.parseAsync = async function () {
        console.log(JSON.stringify(helps(this, [])));
      };
      // The modules' commands are added only for a command line that may need them.
      process.argv.push('leveret', 'tx');
      await import('./${build.manifest.bin.leveret}');`),
  );

test('commands, flags and their variables', () =>
  expectNothingLost(
    async (build) =>
      (await helpsOf(build)).flatMap(([path, help]) => {
        const [own] = help.split(/^Commands:$/m);
        const flags = matches(own, /^ {2}(-\S+(?: --\S+)?(?: <)?)/gm).flatMap((flag) => flag.split(', '));
        const names = ['', ...flags, ...matches(own, /env:\s+(\w+)/g)];
        return names.map((name) => [...path, name].join(' ').trim());
      }),
    ['query peers', 'tx send --no-wait', 'start --p2p.seeds <', 'status LEVERET_NODE'],
  ));

test('config keys', () =>
  expectNothingLost(
    async (build) => {
      const home = mkdtempSync(join(tmpdir(), 'leveret-compat-'));
      onTestFinished(() => rmSync(home, { recursive: true }));
      await build.cli('init', '--home', home);
      const sections = readFileSync(join(home, 'config.toml'), 'utf8').split(/^(?=\[)/m);
      return sections.flatMap((section) =>
        matches(section, /^(\w+) =/gm).map((key) => `${matches(section, /^(\[.*\])/g)}${key}`),
      );
    },
    ['moniker', '[mempool]ttl'],
  ));

test('the comparison of answers allows additions, and nothing else', () => {
  const before = { txs: [{ code: 0, events: [{ type: 'a' }] }] };
  expect(losses(before, { txs: [{ code: 0, more: 1, events: [{ type: 'a' }, { type: 'b' }] }] })).toEqual([]);
  expect(losses(before, { txs: [{ events: [{ type: 'b' }, { type: 'a' }] }] })).toHaveLength(2);
  expect(losses(before, { txs: [...before.txs, {}] })).toHaveLength(1);
});
