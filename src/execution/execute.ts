import { call, type Effects, type Frame } from '../app/context.ts';
import { Failure, sdkFailure } from '../app/failure.ts';
import { Meter } from '../app/gas.ts';
import { LocalFault, ModuleError } from '../app/guard.ts';
import { fallbackBeacon } from '../beacon/seed.ts';
import type { Hex } from '../bytes.ts';
import type { Block, Proposer } from '../chain/block.ts';
import type { Genesis } from '../chain/genesis.ts';
import { epochOf, isLastOfEpoch } from '../chain/params.ts';
import { invariant, Malformed, messageOf } from '../errors.ts';
import { groupBy } from '../mempool/order.ts';
import type { Verifier } from '../ports.ts';
import { credit, getAccount, setAccount } from '../state/accounts.ts';
import { type BeaconRecord, getBeaconRecord, setBeaconRecord } from '../state/beacons.ts';
import type { Draft } from '../state/state.ts';
import { protocolOf } from '../state/upgrades.ts';
import { Scale } from '../tx/scale.ts';
import type { ExecutableTx } from '../tx/tx.ts';
import type { AppEvent, Execution, TxResult } from './execution.ts';
import { announced, resultOf } from './results.ts';

/** What every block of a chain runs under. */
export interface Rules {
  genesis: Genesis;
  genesisHash: Hex;
  verifier: Verifier;
}

/** What each sender owes for its txs of the block. */
export function feesBySender({ txs }: Block): Map<Hex, bigint> {
  const fees = new Map<Hex, bigint>();
  for (const { sender, fee } of txs) fees.set(sender, (fees.get(sender) ?? 0n) + fee);
  return fees;
}

/** A pure function of the state and the block. `checkpoint` may throw to end the run early. */
export function executeBlock(
  rules: Rules,
  state: Draft,
  block: Block,
  checkpoint: () => void,
): Pick<Execution, 'results' | 'events'> {
  const scale = new Scale(rules.genesis, protocolOf(rules.genesis, state));
  const { feesComeFirst } = scale.rules;
  const feesDue = feesComeFirst ? new Map<Hex, bigint>() : feesBySender(block);
  if (feesComeFirst) for (const own of groupBy(block.txs, (tx) => tx.sender).values()) chargeFees(state, own);
  const fees = block.txs.reduce((sum, { fee }) => sum + fee, 0n);
  const frame: Frame = { block, feesDue, checkpoint, ...rules };

  const first = runHooks('beginBlock', frame, state);
  const results = block.txs.map((tx) => {
    checkpoint();
    if (!feesComeFirst) {
      chargeFees(state, [tx]);
      feesDue.set(tx.sender, (feesDue.get(tx.sender) ?? 0n) - tx.fee);
    }
    return runMessages(frame, state, tx, scale.gasLimit(tx));
  });
  const paid = payProposers(frame, state, block.proposers, fees);
  const last = runHooks('endBlock', frame, state);
  return { results, events: [...first, ...paid, ...last, ...advanceBeacon(rules, state, block)] };
}

export function runHooks(hook: 'init' | 'beginBlock' | 'endBlock', frame: Frame, state: Draft): AppEvent[] {
  const effects: Effects = { state, events: [], meter: undefined };
  for (const module of frame.genesis.app.modules) {
    try {
      if (module[hook]) call(module, frame, effects, (context) => module[hook]?.(context));
    } catch (error) {
      const isNamed = error instanceof ModuleError || error instanceof LocalFault;
      throw new Error(`in ${hook}, ${isNamed ? '' : `module ${module.name} failed: `}${messageOf(error)}`);
    }
  }
  return effects.events;
}

/** The txs are one sender's, in nonce order. */
function chargeFees(state: Draft, txs: readonly ExecutableTx[]): void {
  const { sender } = txs[0] as ExecutableTx;
  let { nonce, balance } = getAccount(state, sender) ?? { nonce: 0n, balance: 0n };
  for (const tx of txs) {
    invariant(nonce++ === tx.nonce && balance >= tx.fee, 'a block holds only txs that can pay');
    balance -= tx.fee;
  }
  setAccount(state, sender, { nonce, balance });
}

/** If a message fails, all are undone. Gives no result where `derivedResult` can make it. */
export function runMessages(
  frame: Frame,
  state: Draft,
  tx: ExecutableTx,
  gasLimit: number,
): TxResult | undefined {
  const { app, params } = frame.genesis;
  const meter = new Meter(gasLimit, params.gasPerByte * tx.size);
  const isDerived = tx.messages.every((msg) => app.typeOf(msg).item.events);
  const events: AppEvent[] = [];
  try {
    state.atomically((draft) => {
      for (const msg of tx.messages) {
        const { module, item } = app.typeOf(msg);
        if (!isDerived) events.push(announced(item.typeUrl, tx.sender), ...(item.events?.(msg) ?? []));
        const effects = { state: draft, events, meter: item.weight ? undefined : meter };
        call(module, frame, effects, (context) => item.execute(context, msg));
        // The module may have caught the meter's refusal.
        effects.meter?.charge(0);
      }
    });
  } catch (error) {
    return resultOf(tx, Math.min(meter.used, meter.limit), asFailure(error));
  }
  return isDerived && meter.used === params.gasPerByte * tx.size
    ? undefined
    : resultOf(tx, meter.used, events);
}

function asFailure(error: unknown): Failure {
  if (error instanceof Failure) return error;
  if (error instanceof ModuleError || error instanceof Malformed) return sdkFailure('Panic', error.message);
  throw error;
}

/** Proposers are paid by their eligibilities, and the remainder goes to the lowest VRF. */
function payProposers(frame: Frame, state: Draft, proposers: readonly Proposer[], fees: bigint): AppEvent[] {
  const taker = frame.genesis.app.modules.find(({ takeFees }) => takeFees);
  const effects: Effects = { state, events: [], meter: undefined };
  const total = BigInt(proposers.reduce((sum, proposer) => sum + proposer.eligibilities, 0));
  const shares = proposers.map(({ eligibilities }) => (fees * BigInt(eligibilities)) / total);
  const remainder = shares.reduce((left, share) => left - share, fees);
  proposers.forEach(({ key, operator }, i) => {
    const amount = (shares[i] ?? 0n) + (i === 0 ? remainder : 0n);
    if (amount === 0n) return;
    if (taker) call(taker, frame, effects, (context) => taker.takeFees?.(context, { key, operator }, amount));
    else credit(state, operator, amount);
  });
  return effects.events;
}

/** The first certified value of an epoch is the next one's beacon. Without any, its last block falls back. */
function advanceBeacon({ genesis: { params }, genesisHash }: Rules, state: Draft, block: Block): AppEvent[] {
  const epoch = epochOf(params, block.layer);
  if (getBeaconRecord(state, epoch + 1) || !(block.beacon || isLastOfEpoch(params, block.layer))) return [];
  const current = getBeaconRecord(state, epoch);
  invariant(current, 'every epoch has a beacon');
  const next: BeaconRecord = block.beacon
    ? { value: block.beacon, source: 'certified' }
    : { value: fallbackBeacon(genesisHash, epoch, current.value), source: 'fallback' };
  setBeaconRecord(state, epoch + 1, next);
  return [{ type: 'beacon', attributes: { epoch: String(epoch + 1), ...next } }];
}
