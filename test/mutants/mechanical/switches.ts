// What instrumented code calls. At most one mutant is active. Each of the others notes when it would have differed.

const COMPARE = {
  '<': [(a, b) => a < b, (a, b) => a <= b],
  '<=': [(a, b) => a <= b, (a, b) => a < b],
  '>': [(a, b) => a > b, (a, b) => a >= b],
  '>=': [(a, b) => a >= b, (a, b) => a > b],
  '===': [(a, b) => a === b, (a, b) => a === next(b)],
  '!==': [(a, b) => a !== b, (a, b) => a !== next(b)],
};

const next = (value) =>
  typeof value === 'bigint' ? value + 1n : typeof value === 'number' ? value + 1 : value;

export class Switches {
  active = -1;
  /** The mutants that would have changed a value. */
  differed = new Set<number>();
  /** How often the active mutant may yet be passed. One that loops for ever throws when this is spent. */
  fuel = Infinity;

  guard(id, holds) {
    return (args, params) => {
      if (this.#isOn(id)) return true;
      if (this.#isOn(id + 1)) return false;
      const value = holds(args, params);
      this.differed.add(value ? id + 1 : id);
      return value;
    };
  }

  compare(id, a, operator, b) {
    const [plain, moved] = COMPARE[operator];
    if (this.#isOn(id)) return moved(a, b);
    const value = plain(a, b);
    if (value !== moved(a, b)) this.differed.add(id);
    return value;
  }

  force(id, forced, value) {
    if (!!value === forced) return value;
    this.differed.add(id);
    return this.#isOn(id) ? forced : value;
  }

  skips(id) {
    this.differed.add(id);
    return this.#isOn(id);
  }

  #isOn(id) {
    if (id !== this.active) return false;
    if (--this.fuel < 0) throw new Error('the mutant loops');
    return true;
  }
}
