import type { AppEvent } from '../execution/execution.ts';
import type { State } from '../state/state.ts';
import { sdkFailure } from './failure.ts';

/** A row also costs for each byte of its key and value. */
const GAS = { read: 300, readByte: 1, write: 1000, writeByte: 10, signature: 10_000 };

/** The most that a query, or the estimate of a tx, may use. */
export const MAX_QUERY_GAS = 2_000_000;

/** Counts the gas of one tx or query. Once that is over the limit, every further charge throws. */
export class Meter {
  readonly limit: number;
  used: number;

  constructor(limit: number, used = 0) {
    this.limit = limit;
    this.used = used;
  }

  charge(gas: number): void {
    this.used += gas;
    if (this.used > this.limit) throw sdkFailure('OutOfGas', `out of gas: it needs more than ${this.limit}`);
  }

  chargeEvent(event: AppEvent): void {
    this.charge(GAS.writeByte * Buffer.byteLength(JSON.stringify(event)));
  }

  chargeSignature(): void {
    this.charge(GAS.signature);
  }

  over(state: State): State {
    return {
      get: (key) => {
        const value = state.get(key);
        this.charge(GAS.read + GAS.readByte * (key.length + (value?.length ?? 0)));
        return value;
      },
      set: (key, value) => {
        this.charge(GAS.write + GAS.writeByte * (key.length + (value?.length ?? 0)));
        state.set(key, value);
      },
    };
  }
}
