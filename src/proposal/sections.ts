// A proposal carries each section of the application as an unsigned tx of one message.
import type { Application } from '../app/application.ts';
import { inModule } from '../app/guard.ts';
import type { Section } from '../app/module.ts';
import { asBuffer, EMPTY, equalBytes } from '../bytes.ts';
import type { Genesis } from '../chain/genesis.ts';
import { attempt, Malformed } from '../errors.ts';
import { decodeCanonical, encode } from '../proto/codec.ts';
import { TxBodySchema, TxRawSchema } from '../proto/gen/cosmos_pb.ts';
import { Reader } from '../tx/reader.ts';
import { ProposalError, rule } from './errors.ts';

/** Gives a decoded section's value after rule 5, which runs once, or throws ProposalError. */
export type Opened = () => unknown;

const emptyTxs = new WeakMap<Section, Uint8Array>();

const txOf = ({ typeUrl }: Section, value: Uint8Array): Uint8Array =>
  encode(TxRawSchema, { bodyBytes: encode(TxBodySchema, { messages: [{ typeUrl, value }] }) });

export function wrap(section: Section, message: Uint8Array): Uint8Array {
  if (message.length > 0) return txOf(section, message);
  const empty = emptyTxs.get(section) ?? txOf(section, EMPTY);
  emptyTxs.set(section, empty);
  return empty;
}

export const emptySections = (app: Application): Uint8Array[] =>
  app.sections.map(({ item }) => wrap(item, EMPTY));

/** Rule 3: the section is a tx with a body only, holding one message of its type. Returns that message. */
function unwrap(section: Section, bytes: Uint8Array): Uint8Array {
  const { name, typeUrl } = section;
  if (equalBytes(bytes, wrap(section, EMPTY))) return EMPTY;
  const body = attempt(() => decodeCanonical(TxBodySchema, decodeCanonical(TxRawSchema, bytes).bodyBytes));
  if (body instanceof Malformed) throw new ProposalError('ErrDecodingTxBytes', `${name}: ${body.message}`);
  const [message] = body.messages;
  rule(message && body.messages.length === 1, 'ErrUnexpectedNumMsgs', `${name} does not hold one message`);
  rule(message.typeUrl === typeUrl, 'ErrUnexpectedMsgType', `${name} does not hold a ${typeUrl}`);
  rule(
    equalBytes(bytes, wrap(section, message.value)),
    'ErrDecodingTxBytes',
    `${name} holds more than its message`,
  );
  return message.value;
}

/** Rule 3, for each section in turn. Throws ProposalError. */
export const openSections = ({ app, chainId }: Genesis, carried: readonly Uint8Array[]): Opened[] =>
  app.sections.map(({ module, item }, i) => {
    const fields = new Reader(item.name, asBuffer(unwrap(item, carried[i] ?? EMPTY)));
    const validate = attempt(() =>
      inModule(module.name, () => fields.whole((all) => item.read(all, chainId))),
    );
    if (validate instanceof Malformed) throw new ProposalError('ErrDecodingTxBytes', validate.message);
    let valid: unknown;
    return () => {
      valid ??= attempt(() => inModule(module.name, validate));
      if (valid instanceof Malformed)
        throw new ProposalError('ErrMsgValidateBasic', `${item.name}: ${valid.message}`);
      return valid;
    };
  });
