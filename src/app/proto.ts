// Protobuf messages that are declared in TypeScript, so that a module needs no code generator.
import {
  create,
  createFileRegistry,
  type DescMessage,
  fromBinary,
  type Message,
  type MessageInitShape,
  type MessageShape,
} from '@bufbuild/protobuf';
import type { GenMessage } from '@bufbuild/protobuf/codegenv2';
import {
  FieldDescriptorProto_Label,
  FieldDescriptorProto_Type,
  FileDescriptorProtoSchema,
} from '@bufbuild/protobuf/wkt';
import { wellFormed } from '../errors.ts';
import { encode } from '../proto/codec.ts';

interface Scalars {
  string: string;
  bytes: Uint8Array;
  bool: boolean;
  uint32: number;
  sint32: number;
  uint64: bigint;
  sint64: bigint;
}

type Single = keyof Scalars | DescMessage;
/** A scalar by its name, another message, or a list of either as `['string']`. */
type Field = Single | readonly [Single];
type ItemOf<F> = F extends keyof Scalars ? Scalars[F] : F extends DescMessage ? MessageShape<F> : never;
type ValueOf<F> = F extends readonly [infer Item]
  ? ItemOf<Item>[]
  : F extends DescMessage
    ? ItemOf<F> | undefined
    : ItemOf<F>;

const SCALARS = ['string', 'bytes', 'bool', 'uint32', 'sint32', 'uint64', 'sint64'];

function typeOf(name: string, single: Single): { type: FieldDescriptorProto_Type; typeName?: string } {
  if (typeof single !== 'string')
    return { type: FieldDescriptorProto_Type.MESSAGE, typeName: `.${single.typeName}` };
  wellFormed(SCALARS.includes(single), `the field ${name} must be a message, or ${SCALARS.join(', ')}`);
  return { type: FieldDescriptorProto_Type[single.toUpperCase() as 'STRING'] };
}

/**
 * A proto3 message, such as `proto('names.v1.Entry', { owner: 'string' })`. Fields are numbered from 1 in the
 * order given, so a chain that runs may only add fields at the end.
 */
export function proto<const Name extends string, const Fields extends Record<string, Field>>(
  typeName: Name,
  fields: Fields,
): GenMessage<Message<Name> & { -readonly [Key in keyof Fields]: ValueOf<Fields[Key]> }> {
  const [, packageName, name] = /^([\w.]+)\.([A-Z]\w*)$/.exec(typeName) ?? [];
  wellFormed(packageName && name, `${typeName} must be a package and a name, such as names.v1.MsgRegister`);
  const entries = Object.entries(fields).map(([key, field]) => {
    wellFormed(/^[a-z][A-Za-z0-9]*$/.test(key), `the field ${key} of ${typeName} must be in camelCase`);
    return { key, isList: Array.isArray(field), single: (Array.isArray(field) ? field[0] : field) as Single };
  });
  const imports = new Map(
    entries.flatMap(({ single }) =>
      typeof single === 'string' ? [] : [[single.file.proto.name, single.file]],
    ),
  );
  const field = entries.map(({ key, isList, single }, i) => ({
    name: key.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`),
    jsonName: key,
    number: i + 1,
    label: isList ? FieldDescriptorProto_Label.REPEATED : FieldDescriptorProto_Label.OPTIONAL,
    ...typeOf(key, single),
  }));
  const file = create(FileDescriptorProtoSchema, {
    name: `${typeName}.proto`,
    package: packageName,
    syntax: 'proto3',
    dependency: [...imports.keys()],
    messageType: [{ name, field }],
  });
  return createFileRegistry(file, (path) => imports.get(path)).getMessage(typeName) as never;
}

export const typeUrlOf = ({ typeName }: DescMessage): string => `/${typeName}`;

/** A message type in the shape that CosmJS's Registry takes. */
export const cosmjsType = <D extends DescMessage>(schema: D) => ({
  typeUrl: typeUrlOf(schema),
  fromPartial: (fields: MessageInitShape<D>): MessageShape<D> => create(schema, fields),
  encode: (fields: MessageInitShape<D>) => ({ finish: (): Uint8Array => encode(schema, fields) }),
  decode: (bytes: Uint8Array): MessageShape<D> => fromBinary(schema, bytes),
});
