// The commands of the application's modules: their own, and one for each message and query that has a schema.

import type { DescField, DescMessage } from '@bufbuild/protobuf';
import type { Command } from 'commander';
import { authorityMessage } from '../../modules/standard.ts';
import type { Application } from '../../src/app/application.ts';
import type { Cli } from '../../src/app/hosting.ts';
import { fieldsOf, parseJsonOf } from '../../src/app/json.ts';
import type { Module } from '../../src/app/module.ts';
import { encodeAddress } from '../../src/crypto/address.ts';
import { encode } from '../../src/proto/codec.ts';
import { callRpc } from '../client/rpc.ts';
import { accountArgument, consensusKeyArgument, operatorArgument, subAccountArgument } from './key-names.ts';
import { withNode } from './node-address.ts';
import {
  aligned,
  argument,
  choosing,
  passphraseOption,
  print,
  type ReportOptions,
  report,
  wholeNumber,
} from './options.ts';
import { unlockKey } from './secrets.ts';
import { type SubmitOptions, submit } from './submit.ts';
import { withSubmitOptions } from './tx.ts';
import { parseCoin, parseHash } from './values.ts';

const ADDRESSES = { account: accountArgument, validator: operatorArgument, subaccount: subAccountArgument };

const commandIn = (parent: Command, name: string): Command | undefined =>
  parent.commands.find((command) => command.name() === name);

function groupIn(parent: Command, module: string): Command {
  const verb = parent.name() === 'tx' ? 'send a message' : 'read the state';
  return commandIn(parent, module) ?? parent.command(module).description(`${verb} of the module ${module}`);
}

/** A name of two words is a group and its command. */
function commandUnder(parent: Command, name: string): Command {
  const [, group, own] = /^([a-z][a-z\d]*) ([a-z][a-z\d-]*)$/.exec(name) ?? [];
  return group && own ? groupIn(parent, group).command(own) : parent.command(name);
}

const cliOf = (tx: Command, query: Command): Cli => ({
  tx: (name) => withSubmitOptions(commandUnder(tx, name)),
  request: (name) => withNode(commandUnder(tx, name)).addOption(passphraseOption()),
  query: (name) => withNode(commandUnder(query, name)),
  submit: (message, options) => submit(message, options as SubmitOptions),
  submitPrivileged: (message, options) =>
    submit((authority) => authorityMessage(authority, [message]), options as SubmitOptions),
  unlockKey,
  report(options, result, lines) {
    const shown = lines.every((line) => typeof line === 'string') ? lines : aligned(lines);
    if (result) report(options, result, shown);
    else if (!options.json) print(...shown);
  },
  choosing,
  parse: {
    coin: argument(parseCoin),
    hash: argument(parseHash),
    wholeNumber,
    address: (kind) => ADDRESSES[kind] as never,
    consensusKey: consensusKeyArgument as never,
    with: argument,
  },
});

const dashed = (name: string): string =>
  name.replace(/(?<=[a-z0-9])[A-Z]|_/g, (at) => `-${at.replace('_', '')}`).toLowerCase();

/** Gives the command an argument for each field, and its action their values by name. */
function withFields<Options>(
  command: Command,
  schema: DescMessage,
  fields: readonly DescField[],
  action: (values: Record<string, unknown>, options: Options) => Promise<void>,
): void {
  for (const { name } of fields) command.argument(`<${name}>`);
  command.action(() => {
    const values = Object.fromEntries(fields.map(({ name }, i) => [name, command.args[i]]));
    return action(fieldsOf(schema, values), command.opts() as Options);
  });
}

function addMessages(tx: Command, { name, messages = [] }: Module): void {
  for (const { typeUrl, form, weight } of messages) {
    if (!form) continue;
    const { schema, signer, signerKind = 'account' } = form;
    const [group, own] = [groupIn(tx, name), dashed(schema.name.replace(/^Msg(?=[A-Z])/, ''))];
    if (group.commands.some((given) => [given.name(), ...given.aliases()].includes(own))) continue;
    const command = withSubmitOptions(group.command(own));
    const fields = schema.fields.filter(({ localName }) => localName !== signer);
    withFields(command.description(`send a ${typeUrl}`), schema, fields, (values, options: SubmitOptions) => {
      const given = parseJsonOf(schema, values);
      return submit(
        (sender) => ({
          typeUrl,
          value: encode(schema, { ...given, [signer]: encodeAddress(signerKind, sender) }),
        }),
        { ...options, estimatesGas: !weight },
      );
    });
  }
}

function addQueries(query: Command, { name, queries = [] }: Module): void {
  if (queries.length === 0) return;
  const group = groupIn(query, name);
  for (const { name: own, request, response } of queries) {
    if (commandIn(group, dashed(own))) continue;
    const command = withNode(group.command(dashed(own))).description(`show a ${response.typeName}`);
    const fields = request.fields.filter((field) => !(field.name === 'pagination' && field.message));
    if (fields.length < request.fields.length)
      command.option('--page-key <key>', 'the next_key of the page before');
    withFields(command, request, fields, async (values, options: ReportOptions & { pageKey?: string }) => {
      const page = options.pageKey && { pagination: { key: options.pageKey } };
      const result = await callRpc<object>(options.node, `${name}_${own}`, { ...values, ...page });
      const rows = Object.entries(result).map(([key, value]) => [
        key,
        typeof value === 'string' ? value : JSON.stringify(value),
      ]);
      report(options, result, aligned(rows));
    });
  }
}

export function addModuleCommands(app: Application, tx: Command, query: Command): void {
  for (const module of app.declared) {
    module.commands?.(cliOf(tx, query));
    addMessages(tx, module);
    addQueries(query, module);
  }
}
