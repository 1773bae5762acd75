// Staking as docs/staking.md states it, with no care for cost: every block walks every parcel of coins.
import { BALANCE, LAYERS_PER_EPOCH } from './world.ts';

/** Rewards are kept to this fraction of a usphx, which is far finer than the chain's. */
export const EXACT = 10n ** 60n;

export class Model {
  layer = 0;
  timeMs = 0;
  balances = new Map<string, bigint>();
  /** By name: { rate, commission, isJailed, absent, offences }. */
  validators = new Map();
  /**
   * { owner, validator, amount, behind, slashedFor, leavesAfter, movedAfter }. `behind` lists, as `name@epoch`,
   * each weight that the parcel was counted in. The last two are the epochs that it must see closed.
   */
  parcels = [];
  /** By `owner/validator`: all that it has ever earned. */
  earned = new Map<string, bigint>();
  /** By epoch, the weights by name. */
  sets = [];
  endsMs = [];
  firstOpen = 0;
  slashed = 0n;
  heard = new Set<string>();
  settings;

  constructor(genesis, accounts: string[]) {
    this.settings = genesis.modules.staking;
    for (const name of accounts) this.balances.set(name, BALANCE);
    for (const { name, weight } of genesis.validators) this.create(name, weight, 10n);
    this.#elect(0);
    this.#elect(1);
  }

  get epoch() {
    return Math.max(0, Math.floor((this.layer - 1) / LAYERS_PER_EPOCH));
  }

  add = (name: string, amount: bigint) => this.balances.set(name, this.balances.get(name) + amount);
  sum = (parcels) => parcels.reduce((sum, { amount }) => sum + amount, 0n);
  bonded = (validator: string, owner?: string) =>
    this.parcels.filter(
      (p) => p.validator === validator && p.leavesAfter === undefined && (owner ?? p.owner) === p.owner,
    );
  leaving = (validator: string, owner: string) =>
    this.parcels.filter((p) => p.validator === validator && p.leavesAfter !== undefined && p.owner === owner);
  candidates = () =>
    [...this.validators]
      .filter(([name, { isJailed }]) => !isJailed && this.bonded(name).length > 0)
      .map(([name]) => name);

  create(name: string, amount: bigint, percent: bigint) {
    this.validators.set(name, { percent, commission: 0n, isJailed: false, absent: 0, offences: [] });
    this.delegate(name, name, amount);
  }

  delegate(owner: string, validator: string, amount: bigint) {
    this.add(owner, -amount);
    this.parcels.push({ owner, validator, amount, behind: [], slashedFor: [] });
  }

  /** The newest coins leave first. */
  #take(owner: string, validator: string, amount: bigint) {
    const taken = [];
    for (const parcel of this.bonded(validator, owner).reverse()) {
      const part = parcel.amount < amount ? parcel.amount : amount;
      if (part > 0n) taken.unshift({ ...structuredClone(parcel), amount: part });
      parcel.amount -= part;
      amount -= part;
    }
    this.parcels = this.parcels.filter((parcel) => parcel.amount > 0n);
    if (owner === validator && this.bonded(validator, owner).length === 0)
      this.validators.get(validator).isJailed = true;
    return taken;
  }

  undelegate(owner: string, validator: string, amount: bigint) {
    const taken = this.#take(owner, validator, amount);
    this.parcels.push(...taken.map((parcel) => ({ ...parcel, leavesAfter: this.epoch + 1 })));
  }

  redelegate(owner: string, source: string, validator: string, amount: bigint) {
    const taken = this.#take(owner, source, amount);
    this.parcels.push(...taken.map((parcel) => ({ ...parcel, validator })));
  }

  unjail(name: string) {
    Object.assign(this.validators.get(name), { isJailed: false, absent: 0 });
  }

  /** Coins that could count in an epoch lose their share for it, though only once to each validator. */
  slash(name: string, epoch: number) {
    const validator = this.validators.get(name);
    if (epoch < this.firstOpen || !(name in this.sets[epoch])) return;
    validator.isJailed = true;
    validator.offences.push(epoch);
    for (const parcel of this.parcels) {
      if (!parcel.behind.includes(`${name}@${epoch}`) || parcel.slashedFor.includes(name)) continue;
      const lost = parcel.amount / 20n;
      parcel.slashedFor.push(name);
      parcel.amount -= lost;
      this.slashed += lost;
    }
  }

  payFees(name: string, fees: bigint) {
    const validator = this.validators.get(name);
    const parcels = this.bonded(name);
    const shared = parcels.length > 0 ? (fees * EXACT * (100n - validator.percent)) / 100n : 0n;
    validator.commission += fees * EXACT - shared;
    for (const { owner, amount } of parcels) {
      const key = `${owner}/${name}`;
      this.earned.set(key, (this.earned.get(key) ?? 0n) + (shared * amount) / this.sum(parcels));
    }
  }

  beginBlock(afterMs: number, silent: Set<string>) {
    this.layer++;
    this.timeMs += afterMs;
    if (this.layer % LAYERS_PER_EPOCH === 1) this.heard = new Set();
    else for (const name of Object.keys(this.sets[this.epoch])) if (!silent.has(name)) this.heard.add(name);
  }

  endBlock() {
    const { unbondingEpochs, unbondingTimeMs } = this.settings;
    if (
      this.epoch > this.firstOpen + unbondingEpochs &&
      this.timeMs >= this.endsMs[this.firstOpen] + unbondingTimeMs
    )
      this.firstOpen++;
    for (const { owner, amount, leavesAfter } of this.parcels)
      if (leavesAfter < this.firstOpen) this.add(owner, amount);
    this.parcels = this.parcels.filter(({ leavesAfter }) => !(leavesAfter < this.firstOpen));
    if (this.layer % LAYERS_PER_EPOCH > 0) return;
    this.#jailAbsent(Object.entries(this.sets[this.epoch]));
    this.#elect(this.epoch + 2);
    this.endsMs[this.epoch] = this.timeMs;
  }

  #jailAbsent(seats) {
    const weigh = (holds) => seats.reduce((sum, [name, weight]) => (holds(name) ? sum + weight : sum), 0n);
    const total = weigh(() => true);
    for (const name of this.heard) this.validators.get(name).absent = 0;
    if (2n * weigh((name) => this.heard.has(name)) <= total) return;
    for (const [name, weight] of seats.toSorted(([, a], [, b]) => Number(a - b))) {
      const validator = this.validators.get(name);
      if (this.heard.has(name) || validator.isJailed || ++validator.absent < this.settings.absentEpochs)
        continue;
      const fits = 3n * (weight + weigh((other) => this.validators.get(other).isJailed)) < total;
      validator.isJailed = fits && this.candidates().some((other) => other !== name);
    }
  }

  #elect(epoch: number) {
    const weights = this.candidates().map((name) => [name, this.sum(this.bonded(name))]);
    this.sets[epoch] = weights.length > 0 ? Object.fromEntries(weights) : this.sets[epoch - 1];
    for (const name of this.validators.keys())
      for (const parcel of this.bonded(name)) parcel.behind.push(`${name}@${epoch}`);
  }
}
