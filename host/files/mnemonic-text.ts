import { stripVTControlCharacters } from 'node:util';
import { wellFormed } from '../../src/errors.ts';

/** Such as "Recovery phrase:". */
const HEADING = /^[^\d:\n]*:/;

/**
 * The words of a mnemonic as people keep it: in quotes, with commas, under a heading, or numbered.
 * Numbers give the order, since the lines of a list in columns do not. Throws Malformed, and quotes no word.
 */
export function mnemonicIn(text: string): string {
  const tokens =
    stripVTControlCharacters(text)
      .normalize('NFKC')
      .trim()
      .replace(HEADING, '')
      .match(/\d+|\p{L}+/gu) ?? [];
  const isNumber = (token = ''): boolean => /^\d/.test(token);
  const words = tokens.filter((token) => !isNumber(token));
  const numbers = tokens.filter((token) => isNumber(token)).map(Number);
  // Markdown lets every item be "1.".
  if (numbers.length !== words.length || new Set(numbers).size <= 1) return words.join(' ');
  const first = numbers.includes(0) ? 0 : 1;
  return words
    .map((_, i) => {
      const word = words[numbers.indexOf(first + i)];
      wellFormed(word, `no word of the mnemonic has the number ${first + i}: check the numbers`);
      return word;
    })
    .join(' ');
}
