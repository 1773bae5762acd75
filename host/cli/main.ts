#!/usr/bin/env node
import { resolve } from 'node:path';
import { appFile, appOption, currentApp } from './app.ts';
import { addNew } from './new.ts';
import '../../net/polyfill.ts';
import { readFileSync } from 'node:fs';
import { Command, CommanderError } from 'commander';
import { Malformed, messageOf } from '../../src/errors.ts';
import { codeOf, UsageError } from '../files/errors.ts';
import { printable } from '../files/printable.ts';
import { addBench } from './bench.ts';
import { addDevnet } from './devnet.ts';
import { addExplore } from './explore.ts';
import { addGenesis } from './genesis.ts';
import { addInit } from './init.ts';
import { addKeys } from './keys.ts';
import { addMachines } from './machines.ts';
import { addMempool } from './mempool.ts';
import { print } from './options.ts';
import { addQuery } from './query.ts';
import { addReset } from './reset.ts';
import { addRollback } from './rollback.ts';
import { addSim } from './sim.ts';
import { addSnapshot } from './snapshot.ts';
import { warnOfStaleBuild } from './stale-build.ts';
import { addStart } from './start.ts';
import { addStatus } from './status.ts';
import { addTx } from './tx.ts';
import { addVerify } from './verify.ts';

const RUN_THE_RULES = ['sim', 'explore', 'devnet', 'start', 'bench', 'machines'];

function fail(error: unknown): never {
  // Commander has printed its own message, or the help.
  if (error instanceof CommanderError) process.exit(error.exitCode === 0 ? 0 : 2);
  process.stderr.write(`error: ${printable(messageOf(error))}\n`);
  process.exit(error instanceof UsageError || error instanceof Malformed ? 2 : 1);
}

process.on('uncaughtException', fail);
// A reader such as `head` may leave before we have finished.
process.stdout.on('error', (error) => (codeOf(error) === 'EPIPE' ? process.exit(0) : fail(error)));

const manifest = readFileSync(new URL('../../../package.json', import.meta.url), 'utf8');
const { version, description } = JSON.parse(manifest) as { version: string; description: string };

// Each command imports what it needs only when it runs: libp2p alone takes a second to load.
const program = new Command('leveret')
  .description(description)
  .version(version)
  .addOption(appOption())
  .configureHelp({ showGlobalOptions: true })
  .exitOverride();
for (const add of [
  addDevnet,
  addNew,
  addInit,
  addGenesis,
  addKeys,
  addStart,
  addStatus,
  addTx,
  addQuery,
  addMempool,
  addRollback,
  addReset,
  addVerify,
  addSnapshot,
  addSim,
  addExplore,
  addBench,
  addMachines,
])
  add(program);
program
  .command('version')
  .description('show the version')
  .action(() => print(version));

program.hook('preAction', (_, command) => {
  if (RUN_THE_RULES.includes(command.name())) warnOfStaleBuild();
});

async function run(): Promise<void> {
  // A node that this command starts, and the advice that it gives, take the application from the variable.
  const file = appFile();
  if (file) process.env.LEVERET_APP = resolve(file);
  const [tx, query] = ['tx', 'query'].map((name) =>
    program.commands.find((command) => command.name() === name),
  );
  if (tx && query && process.argv.some((word) => ['tx', 'query', 'q'].includes(word))) {
    const [{ addModuleCommands }, app] = await Promise.all([import('./modules.ts'), currentApp()]);
    addModuleCommands(app, tx, query);
  }
  await program.parseAsync();
}

await run().catch(fail);
