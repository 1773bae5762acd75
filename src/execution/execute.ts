import { send } from '../../modules/bank/module.ts';
import { closeMarkets, runOperations } from '../../modules/exchange/rules/hooks.ts';
import { MessageFailure } from '../app/failure.ts';
import { executeMessage } from '../app/messages.ts';
import { fallbackBeacon } from '../beacon/seed.ts';
import type { Block, Proposer } from '../chain/block.ts';
import { epochOf, isLastOfEpoch } from '../chain/params.ts';
import { invariant } from '../errors.ts';
import { credit, getAccount, setAccount } from '../state/accounts.ts';
import { type BeaconRecord, getBeaconRecord, setBeaconRecord } from '../state/beacons.ts';
import type { Draft } from '../state/state.ts';
import type { ExecutableTx } from '../tx/tx.ts';
import type { AppEvent, Execution, Rules, TxResult } from './execution.ts';
import { isSend, resultOf } from './results.ts';

/** A pure function of the state and the block. `checkpoint` may throw to end the run early. */
export function executeBlock(
  rules: Rules,
  state: Draft,
  block: Block,
  checkpoint: () => void,
): Pick<Execution, 'results' | 'events'> {
  const fills = runOperations(rules, state, block, checkpoint);
  const results = block.txs.map((tx) => {
    checkpoint();
    return executeTx(rules, state, block, tx);
  });
  const fees = block.txs.reduce((sum, tx) => sum + tx.fee, 0n);
  payProposers(state, block.proposers, fees);
  return {
    results,
    events: [...fills, ...closeMarkets(rules, state, block), ...advanceBeacon(rules, state, block)],
  };
}

/** If a message fails, all are undone, but the fee and the sequence are spent. */
function executeTx(rules: Rules, state: Draft, block: Block, tx: ExecutableTx): TxResult | undefined {
  const account = getAccount(state, tx.sender);
  invariant(account?.nonce === tx.nonce && account.balance >= tx.fee, 'a block holds only txs that can pay');
  setAccount(state, tx.sender, { nonce: tx.nonce + 1n, balance: account.balance - tx.fee });
  const { messages } = tx;
  try {
    return state.atomically((draft) => {
      if (messages.every(isSend)) {
        for (const msg of messages) send(draft, msg);
        return undefined;
      }
      const events = messages.flatMap((msg) => executeMessage(rules, draft, block, msg));
      return resultOf(rules.genesis.params, tx, events);
    });
  } catch (error) {
    if (!(error instanceof MessageFailure)) throw error;
    return resultOf(rules.genesis.params, tx, error);
  }
}

/** By eligibility count; the remainder goes to the lowest VRF. */
function payProposers(state: Draft, proposers: readonly Proposer[], fees: bigint): void {
  const total = BigInt(proposers.reduce((sum, proposer) => sum + proposer.eligibilities, 0));
  const shares = proposers.map(({ eligibilities }) => (fees * BigInt(eligibilities)) / total);
  const remainder = shares.reduce((left, share) => left - share, fees);
  proposers.forEach(({ operator }, i) => {
    const amount = (shares[i] ?? 0n) + (i === 0 ? remainder : 0n);
    if (amount > 0n) credit(state, operator, amount);
  });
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
