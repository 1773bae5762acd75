// The mempool's rules with no index and no cache: one list, and everything worked out again each time.
const cost = (tx) => tx.fee + tx.spend;
const ceil = (a, b) => a / b + (a % b > 0n ? 1n : 0n);

function walk(txs, { nonce, balance }) {
  const [best] = txs
    .filter((tx) => tx.nonce === nonce && cost(tx) <= balance)
    .sort((a, b) => Number(b.fee - a.fee));
  if (!best) return { taken: [], nonce, balance };
  const rest = walk(txs, { nonce: nonce + 1n, balance: balance - cost(best) });
  return { ...rest, taken: [best, ...rest.taken] };
}

export class Reference {
  pooled = [];
  links = [];
  reasons = new Map();
  arrivals = 0;
  layer = 0;

  constructor(config, chain) {
    this.config = config;
    this.chain = chain;
  }

  /** Exact for the small fees and gas of the test. */
  rate = (tx) => (this.config.order === 'fifo' ? 0 : Number(tx.fee) / Number(tx.gas));
  of = (sender, txs = this.pooled) =>
    txs.filter((tx) => tx.sender === sender).sort((a, b) => Number(a.nonce - b.nonce));
  ready = (sender, txs = this.pooled) =>
    walk(this.of(sender, txs), this.chain.account(sender) ?? {}).taken.slice(
      0,
      this.config.maxReadyPerSender,
    );
  isReady = (tx, txs = this.pooled) => this.ready(tx.sender, txs).includes(tx);

  status({ id }) {
    const tx = this.pooled.find((other) => other.id === id);
    if (!tx)
      return this.reasons.has(id)
        ? { status: 'dropped', reason: this.reasons.get(id) }
        : { status: 'unknown', reason: '' };
    if (this.isReady(tx)) return { status: 'ready', reason: '' };
    const { length } = this.ready(tx.sender);
    const next = this.chain.account(tx.sender).nonce + BigInt(length);
    const blocked = this.of(tx.sender).some(({ nonce }) => nonce === next) ? 'funds' : 'gap';
    return { status: 'parked', reason: length === this.config.maxReadyPerSender ? 'overflow' : blocked };
  }

  projection(sender) {
    const account = this.chain.account(sender);
    if (!account) return undefined;
    const linked = this.links.filter(({ tx }) => tx.sender === sender).map(({ tx }) => tx);
    const { nonce, balance } = walk(this.of(sender), walk(linked, account));
    return { nonce, balance };
  }

  fill(gas) {
    let left = this.pooled.filter((tx) => this.isReady(tx));
    const taken = [];
    while (left.length > 0) {
      const heads = left.filter((tx) => this.of(tx.sender, left)[0] === tx);
      const [best] = heads.sort((a, b) => this.rate(b) - this.rate(a) || a.arrival - b.arrival);
      const fits = taken.reduce((sum, tx) => sum + tx.gas, best.gas) <= gas;
      if (fits) taken.push(best);
      left = left.filter((tx) => (fits ? tx !== best : tx.sender !== best.sender));
    }
    return taken;
  }

  victims(txs) {
    const { maxTxs, maxBytes, maxParked } = this.config;
    const parked = txs.filter((tx) => !this.isReady(tx, txs));
    const bytes = txs.reduce((sum, tx) => sum + tx.size, 0);
    if (txs.length <= maxTxs && bytes <= maxBytes && parked.length <= maxParked) return [];
    const isLast = (tx) => this.of(tx.sender, txs).at(-1) === tx;
    const lowest = (tx) => Math.min(...this.of(tx.sender, txs).map(this.rate));
    const victim =
      parked.filter(isLast).sort((a, b) => a.arrival - b.arrival)[0] ??
      txs.filter(isLast).sort((a, b) => lowest(a) - lowest(b) || b.arrival - a.arrival)[0];
    return [victim, ...this.victims(txs.filter((tx) => tx !== victim))];
  }

  submit(header, isLocal, now) {
    const tx = { ...header, arrival: this.arrivals, received: now };
    const account = this.chain.account(tx.sender);
    if (this.pooled.some(({ id }) => id === tx.id)) return 'AlreadyKnown';
    if (tx.gas < 1n || tx.gas > this.chain.params.blockGasLimit) return 'BadGas';
    if (Number(tx.fee) / Number(tx.gas) < Number(this.config.minGasPrice)) return 'FeeTooLow';
    if (this.isTimedOut(tx)) return 'TimedOut';
    if (!account) return 'UnknownAccount';
    if (tx.nonce < account.nonce) return 'NonceTooLow';
    if (tx.nonce - account.nonce >= this.config.maxPerSender) return 'SenderLimit';
    if ((isLocal ? cost(tx) : tx.fee) > account.balance) return 'InsufficientFunds';
    const old = this.of(tx.sender).find(({ nonce }) => nonce === tx.nonce);
    const trial = [...this.pooled.filter((other) => other !== old), tx];
    if (old) {
      const bumps = [old.fee + 1n, ceil(old.fee * 110n, 100n), ceil(old.fee * tx.gas, old.gas)];
      const isWaived = !this.isReady(old) && this.isReady(tx, trial);
      if (!isWaived && bumps.some((fee) => tx.fee < fee)) return 'ReplacementUnderpriced';
      if (this.isReady(old) && !this.isReady(tx, trial)) return 'InsufficientFunds';
    }
    const overflows = ({ sender }) =>
      this.of(sender, trial).filter((other) => this.isReady(other, trial)).length ===
      this.config.maxReadyPerSender;
    const victims = this.victims(trial);
    if (victims.includes(tx) || (!this.isReady(tx, trial) && victims.some(overflows))) return 'PoolFull';
    this.arrivals++;
    this.reasons.delete(tx.id);
    this.pooled.push(tx);
    this.drop((other) => other === old && 'replaced');
  }

  isTimedOut = (tx) => tx.timeoutHeight > 0n && tx.timeoutHeight <= this.layer;

  apply(executed, ineffective) {
    this.layer++;
    this.links = this.links.filter(({ layer }) => layer > this.layer);
    const isIn = (txs, { id }) => txs.some((tx) => tx.id === id);
    this.drop((tx) => {
      const { nonce } = this.chain.account(tx.sender);
      if (isIn(executed, tx)) return 'committed';
      if (tx.nonce < nonce) return 'stale';
      if (isIn(ineffective, tx) && tx.nonce === nonce) return 'ineffective';
      return this.isTimedOut(tx) && 'expired';
    });
  }

  drop(reasonOf) {
    const remove = (why) => {
      for (const tx of this.pooled) if (why(tx) && why(tx) !== 'committed') this.reasons.set(tx.id, why(tx));
      this.pooled = this.pooled.filter((tx) => !why(tx));
    };
    remove(reasonOf);
    const victims = this.victims(this.pooled);
    remove((tx) => victims.includes(tx) && 'evicted');
  }
}
