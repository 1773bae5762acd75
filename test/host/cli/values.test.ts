import { expect, test } from 'vitest';
import { parseCoin } from '../../../host/cli/values.ts';
import { Malformed } from '../../../src/errors.ts';

test.each([
  ['1usphx', 1n],
  ['1.5 SPHX', 1_500_000n],
  ['0.000001sphx', 1n],
  ['18446744073709551615usphx', 2n ** 64n - 1n],
])('%s is an amount', (text, amount) => expect(parseCoin(text)).toBe(amount));

test.each(['5', '0usphx', '-1usphx', '1.5usphx', '0.0000001sphx', '1,5sphx', '1atom', `${2n ** 64n}usphx`])(
  '%s is no amount',
  (text) => expect(() => parseCoin(text)).toThrow(Malformed),
);
