// Type URLs, denominations and addresses recur in tx after tx. Finding one again costs less than making its
// string, and a map has then hashed it already.

const MAX_WORD_BYTES = 64;
/** A word takes the place of the last one with its hash. */
const words: string[] = new Array(4096).fill('');

/** These bytes as text, if they are a few and ASCII. */
export function wordAt(bytes: Buffer, start: number, end: number): string | undefined {
  const length = end - start;
  if (length > MAX_WORD_BYTES) return undefined;
  let hash = 0;
  for (let at = start; at < end; at++) {
    const byte = bytes[at] as number;
    if (byte >= 0x80) return undefined;
    hash = (31 * hash + byte) | 0;
  }
  const place = hash & (words.length - 1);
  const known = words[place] as string;
  let isSame = known.length === length;
  for (let i = 0; isSame && i < length; i++) isSame = known.charCodeAt(i) === bytes[start + i];
  if (isSame) return known;
  const word = bytes.toString('latin1', start, end);
  words[place] = word;
  return word;
}
