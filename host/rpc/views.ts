// The chain's records in CometBFT 0.38's JSON.

import { asBuffer, fromHex, type Hex } from '../../src/bytes.ts';
import type { BlockRecord, Chain } from '../../src/chain/chain.ts';
import type { TxRecord } from '../../src/chain/history.ts';
import type { Params } from '../../src/chain/params.ts';
import { addressOf } from '../../src/crypto/address.ts';
import { invariant } from '../../src/errors.ts';
import type { AppEvent, TxResult } from '../../src/execution/execution.ts';
import { decodeCertificate } from '../../src/hare/certificate.ts';
import { encode } from '../../src/proto/codec.ts';
import { TxMsgDataSchema } from '../../src/proto/gen/cosmos_pb.ts';
import type { Validator } from '../../src/state/validators.ts';
import { consensusHash, dataHash, EMPTY_HASH, maxBlockBytes, txProof, validatorsHash } from './hashes.ts';
import { lazyMap } from './json.ts';
import { sdkEvents } from './sdk-events.ts';

const VOTE_FLAGS = { absent: 1, signed: 2 } as const;
export const NO_BLOCK_ID = { hash: '', parts: { total: 0, hash: '' } };
const NO_COMMIT = { height: '0', round: 0, block_id: NO_BLOCK_ID, signatures: [] };
const NO_PROPOSER = '00'.repeat(20);

export const base64 = (bytes: Uint8Array): string => asBuffer(bytes).toString('base64');
export const timeView = (timeMs: number): string => new Date(timeMs).toISOString();
export const consensusAddress = (key: Hex): string => addressOf('consensus', key).toUpperCase();

/** For what must be there: the chain stores all of a layer in one write. */
export function stored<T>(value: T | undefined): T {
  invariant(value !== undefined, 'a committed layer is stored whole');
  return value;
}

/** An executed tx, with all the events that a client sees. */
export interface ExecutedTx extends TxRecord {
  id: Hex;
  raw: Uint8Array;
}

export function readTx(chain: Chain, id: Hex): ExecutedTx | undefined {
  const record = chain.tx(id);
  if (!record) return undefined;
  const raw = stored(chain.body(id));
  const { events } = record.result;
  return { ...record, id, raw, result: { ...record.result, events: [...events, ...sdkEvents(events, raw)] } };
}

export const keyView = (key: Hex): object => ({
  address: consensusAddress(key),
  pub_key: { type: 'tendermint/PubKeyEd25519', value: base64(fromHex(key)) },
});

export const validatorView = ({ key, weight }: Pick<Validator, 'key' | 'weight'>): object => ({
  ...keyView(key),
  voting_power: String(weight),
  proposer_priority: '0',
});

export const blockIdView = (hash: Hex): object => ({
  hash: hash.toUpperCase(),
  parts: { total: 1, hash: hash.toUpperCase() },
});

export const headerView = (chain: Chain, block: BlockRecord): object => ({
  version: { block: '11', app: '1' },
  chain_id: chain.genesis.chainId,
  height: String(block.layer),
  time: timeView(block.timeMs),
  last_block_id: block.layer > 1 ? blockIdView(block.parent) : NO_BLOCK_ID,
  last_commit_hash: '',
  data_hash: () => dataHash(block),
  validators_hash: () => validatorsHash(stored(chain.committee(block.layer))),
  next_validators_hash: () => validatorsHash(stored(chain.committee(block.layer + 1))),
  consensus_hash: consensusHash(chain.params),
  app_hash: block.parentAppHash.toUpperCase(),
  last_results_hash: '',
  evidence_hash: EMPTY_HASH,
  proposer_address: block.proposers[0] ? consensusAddress(block.proposers[0]) : NO_PROPOSER,
});

/** This node's Hare certificate, with a place for each validator in the order of `validators`. */
export function commitView(chain: Chain, block: BlockRecord): object {
  const { iteration, votes } = decodeCertificate(stored(chain.certificate(block.layer)));
  const signatures = new Map(votes.map(({ signer, signature }) => [signer, base64(signature)]));
  const timestamp = timeView(block.timeMs);
  return {
    height: String(block.layer),
    round: iteration,
    block_id: blockIdView(block.hash),
    signatures: stored(chain.committee(block.layer)).validators.map(({ key }, signer) => {
      const signature = signatures.get(signer);
      return signature
        ? { block_id_flag: VOTE_FLAGS.signed, validator_address: consensusAddress(key), timestamp, signature }
        : { block_id_flag: VOTE_FLAGS.absent, validator_address: '', timestamp, signature: null };
    }),
  };
}

/** Genesis has no certificate, and nor has the block of a snapshot. */
function lastCommitView(chain: Chain, { layer }: BlockRecord): object {
  const isLacking = layer - 1 <= chain.base && !chain.certificate(layer - 1);
  return isLacking ? NO_COMMIT : commitView(chain, stored(chain.block(layer - 1)));
}

export const blockView = (chain: Chain, block: BlockRecord): object => ({
  block_id: blockIdView(block.hash),
  block: {
    header: headerView(chain, block),
    data: { txs: lazyMap(chain.history.bodies(block.layer, block.txIds.length), base64) },
    evidence: { evidence: [] },
    last_commit: lastCommitView(chain, block),
  },
});

export const eventView = ({ type, attributes }: AppEvent): object => ({
  type,
  attributes: Object.entries(attributes).map(([key, value]) => ({ key, value, index: true })),
});

/** No message's response has a field, so the `message.action` events say all that there is to say. */
function responseData(events: readonly AppEvent[]): string | null {
  const msgResponses = events
    .filter(({ type, attributes }) => type === 'message' && attributes.action)
    .map(({ attributes }) => ({ typeUrl: `${attributes.action}Response` }));
  return msgResponses.length > 0 ? base64(encode(TxMsgDataSchema, { msgResponses })) : null;
}

export const resultView = ({ code, codespace, log, gasWanted, gasUsed, events }: TxResult): object => ({
  code,
  codespace,
  log,
  info: '',
  data: responseData(events),
  gas_wanted: String(gasWanted),
  gas_used: String(gasUsed),
  events: events.map(eventView),
});

export const txView = (
  chain: Chain,
  { id, raw, layer, index, result }: ExecutedTx,
  prove = false,
): object => ({
  hash: id.toUpperCase(),
  height: String(layer),
  index,
  tx: base64(raw),
  tx_result: resultView(result),
  ...(prove && { proof: () => txProof(stored(chain.block(layer)), index, raw) }),
});

/** As in CometBFT, these take effect two heights later. A validator that leaves has weight 0. */
export function validatorUpdates(chain: Chain, layer: number): Validator[] {
  const before = stored(chain.committee(layer + 1)).validators;
  const after = stored(chain.committee(layer + 2)).validators;
  if (before === after) return [];
  const gone = before.filter(({ key }) => !after.some((other) => other.key === key));
  return [
    ...after.filter(({ key, weight }) => !before.some((old) => old.key === key && old.weight === weight)),
    ...gone.map((validator) => ({ ...validator, weight: 0n })),
  ];
}

/** ABCI's response to FinalizeBlock. */
export const finalizeView = (chain: Chain, block: BlockRecord): Record<string, unknown> => ({
  events: lazyMap(block.events, eventView),
  tx_results: lazyMap(block.txIds, (id) => resultView(stored(readTx(chain, id)).result)),
  validator_updates: validatorUpdates(chain, block.layer).map(({ key, weight }) => ({
    pub_key: {
      Sum: { type: 'tendermint.crypto.PublicKey_Ed25519', value: { ed25519: base64(fromHex(key)) } },
    },
    power: String(weight),
  })),
  consensus_param_updates: null,
  app_hash: base64(fromHex(block.appHash)),
});

/** Blocks carry no evidence, so its limits are 0. */
export const consensusParamsView = (params: Params): object => ({
  block: { max_bytes: String(maxBlockBytes(params)), max_gas: String(params.blockGasLimit) },
  evidence: { max_age_num_blocks: '0', max_age_duration: '0', max_bytes: '0' },
  validator: { pub_key_types: ['ed25519'] },
  version: { app: '1' },
  abci: { vote_extensions_enable_height: '0' },
});
