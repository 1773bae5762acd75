// This is the one file that names the standard modules.
import { Application } from '../src/app/application.ts';
import type { Module } from '../src/app/module.ts';
import { authority } from './authority/module.ts';
import { bank } from './bank/module.ts';

export { authorityMessage, setValidatorMessage } from './authority/messages.ts';
export { authority, bank };

/** An application that does not call this loads none of the exchange's code. */
export const loadExchange = async (): Promise<Module> => (await import('./exchange/module.ts')).exchange;

/** A chain has it only if its genesis says so. */
export const loadStaking = async (): Promise<Module> => (await import('./staking/module.ts')).staking;

export const loadStakingMessages = async (): Promise<typeof import('./staking/client.ts').stakingMessages> =>
  (await import('./staking/client.ts')).stakingMessages;

let standard: Application | undefined;

/** It runs when no `--app` is given. */
export async function loadStandardApplication(): Promise<Application> {
  const modules = [bank, authority];
  modules.push(await loadExchange(), await loadStaking());
  standard ??= new Application(undefined, modules);
  return standard;
}
