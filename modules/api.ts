// A module may import this file and nothing else of the node. The entry point `leveret/app` exports all of it.
// Most modules need only this first group.

export type { Application } from '../src/app/application.ts';
export { type Collection, collection } from '../src/app/collection.ts';
export { defineApplication, defineModule, genesisSection, message, query } from '../src/app/define.ts';
export { Failure, notFound } from '../src/app/failure.ts';
export { annotate } from '../src/app/json.ts';
export type {
  Context,
  GenesisSection,
  MessageType,
  Module,
  PrivilegedType,
  ReadContext,
  Section,
  ValidMessage,
} from '../src/app/module.ts';
export { cosmjsType, proto } from '../src/app/proto.ts';

// These serve a module that reads and writes its own bytes.

export {
  asBuffer,
  compare,
  concat,
  EMPTY,
  fromHex,
  type Hex,
  isStrictlyAscending,
  readU64,
  sha256,
  sha256Hex,
  toHex,
  u32,
  u64,
  utf8,
} from '../src/bytes.ts';
export type { DoubleSignature, Evidence, Offence } from '../src/chain/evidence.ts';
export { checkDistinct, checkRange } from '../src/chain/genesis-check.ts';
export { epochOf, isLastOfEpoch } from '../src/chain/params.ts';
export { addressOf, decodeAddress, encodeAddress, encodePublicKey } from '../src/crypto/address.ts';
export { fastSigner, isPrivateKey, isPublicKey, publicKeyOf, sign } from '../src/crypto/secp256r1.ts';
export { attempt, invariant, Malformed, messageOf, wellFormed } from '../src/errors.ts';
export type { AppEvent } from '../src/execution/execution.ts';
export { Heap } from '../src/mempool/heap.ts';
export { groupBy } from '../src/mempool/order.ts';
export { weightedMedian } from '../src/proposal/median.ts';
export { decode, decodeCanonical, encode, hexList } from '../src/proto/codec.ts';
export { MAX_SUPPLY } from '../src/state/accounts.ts';
export type { State, StateChange, StateReader } from '../src/state/state.ts';
export { MAX_VALIDATORS, VALIDATOR_NAME, type Validator } from '../src/state/validators.ts';
export { type EncodedMessage, signTx } from '../src/tx/build.ts';
export { invalid, readCoin, validAddress, validAmount } from '../src/tx/fields.ts';
export { MAX_UINT64, Reader } from '../src/tx/reader.ts';
export { DENOM, MalformedTx, MSG_SEND, type Msg, type SendMsg } from '../src/tx/tx.ts';

// These serve a module that adds to a node and its tools.

export { bindBatches } from '../actors/mempool/batches.ts';
export type { EventOf } from '../machines/events.ts';
export { batchActions, batchGuards, ofBatch, refuse } from '../machines/mempool/batches.ts';
export { effect, listener, question, task } from '../machines/placeholders.ts';
export {
  type Cli,
  type CommandOptions,
  type CommittedBlock,
  type ConfigTables,
  type Devnet,
  type ModuleNode,
  type RpcMethod,
  type RpcStream,
  type RunningDevnet,
  rpcMethod,
  rpcStream,
  type SectionSource,
  type SeededRandom,
  type Service,
  type SimAccount,
  type SimClient,
  type Simulation,
  type SimWorld,
  type Steps,
  type StreamReader,
} from '../src/app/hosting.ts';
export type { Panel, View } from '../src/app/view.ts';
export type { Commit } from '../src/chain/chain.ts';
export { AdmissionQueue, type BatchEvent, type Unready } from '../src/mempool/admission-queue.ts';
export {
  type Clock,
  counter,
  type Fields,
  gauge,
  PREMATURE,
  type Random,
  type Ruling,
  type Verifier,
} from '../src/ports.ts';

// These serve a module that has files or a client of its own.

export type { AccountReply, Outcome, StatusReply } from '../host/client/replies.ts';
export { callRpc } from '../host/client/rpc.ts';
export { followStreams } from '../host/client/streams.ts';
export { formatDuration, parseDuration } from '../host/files/duration.ts';
export { codeOf } from '../host/files/errors.ts';
export { checkKeysDiffer, parseJson } from '../host/files/json.ts';
export { readKey } from '../host/files/key.ts';
export { amount, decodeWith, duration, table, text } from '../host/files/schema.ts';
export { checkOptions, plainWord } from '../host/files/spelling.ts';
export { decodeText } from '../host/files/text.ts';
export { RpcError } from '../host/rpc/errors.ts';
export { findInAnyCase } from '../src/any-case.ts';
