// The short way to write a module: its messages, queries and genesis, each from a protobuf schema.
import { create, type DescMessage, type MessageInitShape, type MessageShape } from '@bufbuild/protobuf';
import { fromHex, type Hex, toHex } from '../bytes.ts';
import { decodeAddress, encodeAddress } from '../crypto/address.ts';
import { attempt, Malformed, messageOf, wellFormed } from '../errors.ts';
import { decode, decodeCanonical, encode } from '../proto/codec.ts';
import { invalid, validAddress } from '../tx/fields.ts';
import { MalformedTx } from '../tx/tx.ts';
import { Application } from './application.ts';
import { inModule, LocalFault } from './guard.ts';
import type { SeededRandom } from './hosting.ts';
import { jsonOf, parseJsonOf } from './json.ts';
import type { Context, GenesisSection, MessageType, Module, Query, ReadContext } from './module.ts';
import { typeUrlOf } from './proto.ts';

const MODULE_KEYS = Object.keys({
  ...{ name: 0, keys: 0, genesis: 0, messages: 0, privileged: 0, queries: 0, sections: 0, invariants: 0 },
  ...{ init: 0, beginBlock: 0, endBlock: 0, coins: 0, start: 0, machines: 0, topics: 0, metrics: 0 },
  ...{ config: 0, commands: 0, devnet: 0, simulation: 0, upgrades: 0, resume: 0 },
  ...{ optional: 0, electsValidators: 0, takeFees: 0 },
} satisfies Record<keyof Module, 0>);

function checkKeys(what: string, given: object, known: readonly string[]): void {
  const unknown = Object.keys(given).find((key) => !known.includes(key));
  wellFormed(!unknown, `${what} has no key ${unknown}: its keys are ${known.join(', ')}`);
}

export function defineModule(module: Module): Module {
  checkKeys('a module', module, MODULE_KEYS);
  return module;
}

export function defineApplication(application: { name: string; modules: readonly Module[] }): Application {
  checkKeys('an application', application, ['name', 'modules']);
  return new Application(application.name ?? '', application.modules);
}

interface MessageRules<D extends DescMessage> {
  /** The field that holds the address of the tx's signer. */
  signer: keyof MessageShape<D> & string;
  /** With `validator`, that field holds an operator's address, which stands for the account of the same key. */
  signerKind?: 'account' | 'validator';
  /** What amino JSON calls it. The default is its type URL. */
  aminoName?: string;
  /** What is wrong with a message by itself, if anything. A tx that holds such a one is refused for free. */
  check?(msg: MessageShape<D>): string | undefined;
  /** The most that it takes from the signer. The mempool then holds back txs that the signer cannot afford. */
  spend?(msg: MessageShape<D>): bigint;
  execute(context: Context, msg: MessageShape<D>): void;
  /** The other fields of a message for the simulator to send. */
  sample?(random: SeededRandom): MessageInitShape<D>;
}

/** A mistake in a check without state refuses the tx, and does not stop the node that was sent it. */
function refusing<T>({ typeName }: DescMessage, check: () => T): T {
  try {
    return inModule(`of ${typeName}`, check);
  } catch (error) {
    if (error instanceof LocalFault) throw error;
    return invalid(messageOf(error));
  }
}

/** The message stays encoded between calls, so that no call can change what the next one sees. */
export function message<D extends DescMessage>(
  schema: D,
  rules: MessageRules<D>,
): MessageType<{ type: string; value: Hex }> {
  const typeUrl = typeUrlOf(schema);
  const { signer, signerKind = 'account', aminoName, sample } = rules;
  checkKeys(typeUrl, rules, ['signer', 'signerKind', 'aminoName', 'check', 'spend', 'execute', 'sample']);
  const signerField = schema.field[signer]?.name;
  wellFormed(signerField, `${typeUrl} has no field ${signer} for its signer`);
  return {
    typeUrl,
    type: typeUrl,
    schema,
    ...(aminoName && { aminoName }),
    form: { schema, signer, signerKind },
    read(fields) {
      const bytes = Uint8Array.from(fields.rest());
      fields.skipRest();
      const decoded = attempt(() => decodeCanonical(schema, bytes));
      if (decoded instanceof Malformed) throw new MalformedTx('decoding', decoded.message);
      const msg = { type: typeUrl, value: toHex(bytes) };
      return () => {
        const address = validAddress(signerKind, String(decoded[signer]), signerField);
        const problem: unknown = refusing(schema, () => rules.check?.(decoded));
        if (problem !== undefined)
          invalid(typeof problem === 'string' ? problem : 'check must give text or nothing');
        const spend: unknown = refusing(schema, () => rules.spend?.(decoded) ?? 0n);
        if (typeof spend !== 'bigint' || spend < 0n) invalid('spend must give a bigint, from 0n on');
        return { msg, signer: address, signerField, spend };
      };
    },
    execute: (context, { value }) => rules.execute(context, decode(schema, fromHex(value))),
    describe: ({ value }) =>
      `${schema.name} ${JSON.stringify(jsonOf(schema, decode(schema, fromHex(value))))}`,
    ...(sample && {
      sample: (address, random) => ({
        typeUrl,
        value: encode(schema, {
          ...sample(random),
          [signer]: encodeAddress(signerKind, decodeAddress('account', address)),
        }),
      }),
    }),
  };
}

const pascalCase = (name: string): string =>
  name.replace(/(?:^|_)(.)/g, (_, letter: string) => letter.toUpperCase());

/**
 * RPC serves it by `abci_query`, at its REST `route` and as the method `<module>_<name>`, and `leveret query` as a
 * command. A route names fields of the request in braces. The default is the request's package and the name.
 * For `abci_query` it is the `method` of the service `Query` in that package: by default, the name in PascalCase.
 */
export function query<Request extends DescMessage, Response extends DescMessage>(
  name: string,
  request: Request,
  response: Response,
  run: (context: ReadContext, request: MessageShape<Request>) => MessageInitShape<Response>,
  {
    route = `/${request.file.proto.package.replaceAll('.', '/')}/${name}`,
    method = pascalCase(name),
  }: { route?: string; method?: string } = {},
): Query {
  wellFormed(/^[a-z][a-z0-9_]*$/.test(name), `the query ${name} must be named in lower case`);
  wellFormed(/^(\/([\w.-]+|\{\w+\})){2,}$/.test(route), `the route ${route} must be like /names/v1/{name}`);
  const unnamed = new Set(request.fields.map((field) => field.name));
  for (const [, field = ''] of route.matchAll(/\{(\w+)\}/g))
    wellFormed(
      unnamed.delete(field),
      `the route ${route} may name only fields of ${request.typeName}, each once`,
    );
  return {
    name,
    route,
    path: `/${request.file.proto.package}.Query/${method}`,
    request,
    response,
    run(context, given) {
      const result = run(context, given as MessageShape<Request>);
      // The guard names the mistake.
      return result instanceof Promise ? (result as never) : create(response, result);
    },
  };
}

/** A key that genesis.json leaves out takes its default. */
export function genesisSection<D extends DescMessage>(
  schema: D,
  defaults: MessageInitShape<D>,
): GenesisSection<MessageShape<D>> {
  const section: GenesisSection<MessageShape<D>> = {
    defaults: create(schema, defaults),
    fromJson(json) {
      wellFormed(typeof json === 'object' && json && !Array.isArray(json), 'must be a table of keys');
      return parseJsonOf(schema, { ...(section.toJson(section.defaults) as object), ...json });
    },
    toJson: (value) => jsonOf(schema, value),
    encode: (value) => encode(schema, value),
    // Each call gets a copy, so that none can change what the next one sees.
    get: ({ genesis }) => structuredClone(genesis) as MessageShape<D>,
  };
  return section;
}
