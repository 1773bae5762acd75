import { expect, test } from 'vitest';
import { wordAt } from '../../src/tx/words.ts';

const read = (text: string) => wordAt(Buffer.from(`<${text}>`), 1, 1 + Buffer.byteLength(text));

test('words that share a place are told apart', () => {
  // Each pair has one hash.
  const words = ['Aa', 'BB', 'Aa', '', '\0', '', 'usphx', 'usphx'];
  expect(words.map(read)).toEqual(words);
});

test('only short ASCII is a word', () => {
  expect(['a'.repeat(64), 'a'.repeat(65), 'é'].map(read)).toEqual(['a'.repeat(64), undefined, undefined]);
});
