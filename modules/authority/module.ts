import { demand } from '../../src/app/failure.ts';
import type { BlockHeader } from '../../src/chain/block.ts';
import { epochOf } from '../../src/chain/params.ts';
import { encodePublicKey } from '../../src/crypto/address.ts';
import type { AppEvent, Rules } from '../../src/execution/execution.ts';
import type { Draft } from '../../src/state/state.ts';
import { getValidators, MAX_VALIDATORS, setValidators, type Validator } from '../../src/state/validators.ts';
import { Ledger } from '../exchange/rules/ledger.ts';
import { MAX_MARKETS, type MarketParams, openMarket } from '../exchange/rules/market.ts';
import type { AuthorityMsg } from './messages.ts';

/** The next epoch's set is already in use, by its beacon and by early messages. */
const EPOCHS_OF_NOTICE = 2;

function setMarket(state: Draft, timeMs: number, params: MarketParams, price: bigint): AppEvent {
  const { id, ticker, lotExponent } = params;
  const ledger = new Ledger(state);
  const others = ledger.markets.filter((market) => market.params.id !== id);
  const old = ledger.findMarket(id)?.params;
  demand(others.length < MAX_MARKETS, 'BadMarket', `there are already ${MAX_MARKETS} markets`);
  // Feeds and people name a market by its ticker.
  const isTaken = others.some((market) => market.params.ticker === ticker);
  demand(!isTaken, 'BadMarket', `another market has the ticker ${ticker}`);
  demand(!old || old.lotExponent === lotExponent, 'BadMarket', `lot_exponent must stay ${old?.lotExponent}`);
  // Without a market, blocks do not keep the funding clock.
  if (ledger.markets.length === 0) ledger.timeMs = timeMs;
  if (old) ledger.amend(id, { params });
  else ledger.addMarket(openMarket({ params, price, insurance: 0n }));
  ledger.save(state);
  return { type: 'set_market', attributes: { market_id: String(id), ticker } };
}

function setValidator(state: Draft, epoch: number, validator: Validator): AppEvent {
  const { name, key, weight } = validator;
  const before = getValidators(state, epoch);
  const others = before.filter((other) => other.key !== key);
  const after = weight > 0n ? [...others, validator] : others;
  demand(weight > 0n || others.length < before.length, 'BadValidatorSet', 'no validator has this key');
  const isTaken = weight > 0n && others.some((other) => other.name === name);
  demand(!isTaken, 'BadValidatorSet', 'another validator has this name');
  const isInRange = after.length >= 1 && after.length <= MAX_VALIDATORS;
  demand(isInRange, 'BadValidatorSet', `there must be 1 to ${MAX_VALIDATORS} validators`);
  setValidators(state, epoch, after);
  return {
    type: 'set_validator',
    attributes: {
      name,
      consensus_key: encodePublicKey('consensus', key),
      weight: String(weight),
      epoch: String(epoch),
    },
  };
}

/** Throws MessageFailure. */
export function executeAsAuthority(
  { genesis }: Rules,
  state: Draft,
  { layer, timeMs }: BlockHeader,
  { authority, messages }: AuthorityMsg,
): AppEvent[] {
  demand(authority === genesis.authority, 'Unauthorized', "the signer is not the chain's authority");
  return messages.map((msg) =>
    msg.type === 'setMarket'
      ? setMarket(state, timeMs, msg.params, msg.initialPrice)
      : setValidator(state, epochOf(genesis.params, layer) + EPOCHS_OF_NOTICE, msg.validator),
  );
}
