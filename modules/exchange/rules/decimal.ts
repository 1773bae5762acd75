// Decimals are read and written as text, never through a float.
import { wellFormed } from '../../api.ts';
import type { MarketParams } from './market.ts';
import { abs, isAmount } from './math.ts';

export const MONEY_DECIMALS = 6;

const MAX_DECIMAL_CHARACTERS = 100;
const DECIMAL = /^\+?(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d{1,3}))?$/i;

type Lots = Pick<MarketParams, 'lotExponent'>;

// The power of ten that turns what people write into the chain's units.
export const priceScale = ({ lotExponent }: Lots): number => MONEY_DECIMALS + lotExponent;
export const sizeScale = ({ lotExponent }: Lots): number => -lotExponent;

function scaled(text: string, scale: number, name: string): { value: bigint; isExact: boolean } {
  const parts = text.length <= MAX_DECIMAL_CHARACTERS ? DECIMAL.exec(text) : null;
  const quoted = JSON.stringify(text.slice(0, MAX_DECIMAL_CHARACTERS));
  wellFormed(parts, `the ${name} ${quoted} is not a decimal such as 50000.25, without a sign or separators`);
  const [, whole = '', fraction = '', exponent = '0'] = parts;
  const digits = BigInt(whole + fraction);
  const shift = scale + Number(exponent) - fraction.length;
  const power = 10n ** BigInt(Math.abs(shift));
  return shift >= 0
    ? { value: digits * power, isExact: true }
    : { value: digits / power, isExact: digits % power === 0n };
}

function inRange(value: bigint, text: string, name: string): bigint {
  wellFormed(isAmount(value), `the ${name} ${text} is too ${value === 0n ? 'small' : 'large'}`);
  return value;
}

/** Rounds down, as for a feed's price. Throws Malformed. */
export const parseRounded = (text: string, scale: number, name = 'price'): bigint =>
  inRange(scaled(text, scale, name).value, text, name);

/** For what a trader means exactly. Throws Malformed. */
export function parseExact(text: string, scale: number, name: string): bigint {
  const { value, isExact } = scaled(text, scale, name);
  wellFormed(isExact, `the ${name} ${text} is not a multiple of ${formatDecimal(1n, scale)}`);
  return inRange(value, text, name);
}

export function formatDecimal(value: bigint, scale: number): string {
  if (scale <= 0) return String(value * 10n ** BigInt(-scale));
  const digits = String(abs(value)).padStart(scale + 1, '0');
  const fraction = digits.slice(-scale).replace(/0+$/, '');
  return `${value < 0n ? '-' : ''}${digits.slice(0, -scale)}${fraction && `.${fraction}`}`;
}
