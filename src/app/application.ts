import { PROTOCOLS, UPGRADE_NAME } from '../chain/protocols.ts';
import { BrokenInvariant, wellFormed } from '../errors.ts';
import { TOPICS } from '../ports.ts';
import { AMINO_KEY_NAMES, type Msg } from '../tx/tx.ts';
import type { MessageType, Module, PrivilegedType, Section, Upgrade } from './module.ts';

const NAME = /^[a-z][a-z0-9]{0,31}$/;
/** The node's own keys of the state and of genesis.json start with these words. */
const RESERVED = [
  'account',
  'validators',
  'beacon',
  'application',
  'balances',
  'params',
  'app',
  'modules',
  'upgrades',
  'exported',
  'protocol',
];
/** This leaves half of a proposal for the ids of its txs. */
const MAX_SECTION_BYTES = 512 << 10;

/** Something that a module brings, with that module. */
export interface Owned<T> {
  module: Module;
  item: T;
}

const ownedBy = <T>(
  modules: readonly Module[],
  of: (module: Module) => readonly T[] | undefined,
): Owned<T>[] => modules.flatMap((module) => (of(module) ?? []).map((item) => ({ module, item })));

function checkDistinct(what: string, names: readonly string[]): void {
  const repeated = names.find((name, i) => names.indexOf(name) !== i);
  wellFormed(repeated === undefined, `the application has the ${what} ${repeated} twice`);
}

/** A list of modules, indexed for the node. Hooks run in the list's order. */
export class Application {
  /** Genesis states it. The standard application has none. */
  readonly name: string | undefined;
  /** As this chain runs them: an optional module that it lacks has only its queries. */
  readonly modules: readonly Module[];
  /** As they were written, the optional ones too. */
  readonly declared: readonly Module[];
  /** The module that alone may set the validators, if there is one. */
  readonly elector: Module | undefined;
  /** What a signed tx may hold, by type URL. */
  readonly messages: ReadonlyMap<string, Owned<MessageType>>;
  readonly privileged: readonly PrivilegedType[];
  /** In the order in which proposals and blocks hold them. */
  readonly sections: readonly Owned<Section>[];
  /** The node's gossip topics, and then the modules'. */
  readonly topics: readonly string[];
  /** The modules' own, by name. */
  readonly upgrades: ReadonlyMap<string, Owned<Upgrade>>;
  readonly #types: ReadonlyMap<string, Owned<MessageType | PrivilegedType>>;

  /** Throws Malformed if the modules do not fit together. */
  constructor(name: string | undefined, declared: readonly Module[], chosen: readonly string[] = []) {
    const modules = declared.map((module) =>
      module.optional && !chosen.includes(module.name)
        ? { name: module.name, queries: module.queries ?? [] }
        : module,
    ) as readonly Module[];
    for (const word of [name ?? 'standard', ...modules.map((module) => module.name)]) {
      const problem = `the name ${JSON.stringify(word)} must be 1 to 32 lower-case letters and digits, a letter first`;
      wellFormed(typeof word === 'string' && NAME.test(word), problem);
    }
    const [messages, privileged] = [
      ownedBy(modules, (m) => m.messages),
      ownedBy(modules, (m) => m.privileged),
    ];
    const types = [...messages, ...privileged];
    this.name = name;
    this.modules = modules;
    this.declared = declared;
    this.elector = modules.find(({ electsValidators }) => electsValidators);
    this.messages = new Map(messages.map((owned) => [owned.item.typeUrl, owned]));
    this.privileged = privileged.map(({ item }) => item);
    this.sections = ownedBy(modules, (module) => module.sections);
    this.topics = [...TOPICS, ...modules.flatMap((module) => module.topics ?? [])];
    this.upgrades = new Map(
      ownedBy(modules, (module) => Object.entries(module.upgrades ?? {})).map(
        ({ module, item: [name, item] }) => {
          wellFormed(
            UPGRADE_NAME.test(name) && name.startsWith(`${module.name}-`),
            `the upgrade ${JSON.stringify(name)} must be named like ${module.name}-2, in at most 64 lower-case letters, digits, "." and "-"`,
          );
          wellFormed(
            item && typeof item === 'object' && Object.keys(item).every((key) => key === 'migrate'),
            `the upgrade ${name} must be {} or { migrate }`,
          );
          return [name, { module, item }];
        },
      ),
    );
    this.#types = new Map(types.map((owned) => [owned.item.type, owned]));

    const words = modules.flatMap((module) => [...new Set([module.name, ...(module.keys ?? [])])]);
    const taken = words.find((word) => RESERVED.includes(word));
    wellFormed(!taken, `the name ${taken} is the node's own: give the module another`);
    checkDistinct('module or key', words);
    for (const key of ['typeUrl', 'type'] as const)
      checkDistinct(
        'message',
        types.map(({ item }) => item[key]),
      );
    checkDistinct('amino name', [
      ...Object.values(AMINO_KEY_NAMES),
      ...types.map(({ item }) => item.aminoName ?? item.typeUrl),
    ]);
    checkDistinct(
      'route',
      modules.flatMap(({ queries = [] }) => queries.map(({ route }) => route.replace(/\{\w+\}/g, '{}'))),
    );
    for (const key of ['electsValidators', 'takeFees'] as const)
      wellFormed(modules.filter((module) => module[key]).length <= 1, `only one module may have ${key}`);
    for (const { name, optional, genesis } of declared)
      wellFormed(!optional || genesis, `the optional module ${name} must have a section of genesis`);
    checkDistinct('topic', this.topics);
    checkDistinct(
      'domain of parts',
      this.sections.flatMap(({ item }) => item.parts?.domain ?? []),
    );
    wellFormed(this.sectionBytes <= MAX_SECTION_BYTES, `sections may take ${MAX_SECTION_BYTES} bytes in all`);
  }

  /** The application of a chain whose genesis has these sections, by module. */
  forSections(sections: Readonly<Record<string, unknown>> = {}): Application {
    const chosen = this.declared.filter(({ name, optional }) => optional && Object.hasOwn(sections, name));
    const isSame = this.declared.every(
      (module) => !module.optional || chosen.includes(module) === this.modules.includes(module),
    );
    return isSame
      ? this
      : new Application(
          this.name,
          this.declared,
          chosen.map(({ name }) => name),
        );
  }

  /** The most that a proposal's sections take. */
  get sectionBytes(): number {
    return this.sections.reduce((sum, { item }) => sum + item.maxBytes, 0);
  }

  /** Whether a node of this release and application can run the upgrade. */
  knows(upgrade: string): boolean {
    return this.upgrades.has(upgrade) || PROTOCOLS.some(({ name }) => name === upgrade);
  }

  /** Whether a key of the state is a module's. */
  ownsKey(key: string): boolean {
    const [word = ''] = key.split('/', 1);
    return /^[!-~]+$/.test(key) && this.modules.some(({ name, keys = [name] }) => keys.includes(word));
  }

  /** The message type with this URL, privileged or not. */
  typeAt(typeUrl: string): MessageType | PrivilegedType | undefined {
    return this.messages.get(typeUrl)?.item ?? this.privileged.find((type) => type.typeUrl === typeUrl);
  }

  typeOf({ type }: Msg): Owned<MessageType | PrivilegedType> {
    const owned = this.#types.get(type);
    if (!owned) throw new BrokenInvariant(`broken invariant: no module has the message ${type}`);
    return owned;
  }
}
