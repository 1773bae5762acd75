import { closest, distance } from 'fastest-levenshtein';
import { UsageError } from './errors.ts';

/** What CometBFT calls the same things. */
const SYNONYMS: Record<string, string> = {
  laddr: 'listen',
  external_address: 'announce',
  persistent_peers: 'peers',
  pex: 'discover',
  max_num_inbound_peers: 'max_inbound_peers',
  max_num_outbound_peers: 'max_outbound_peers',
  cors_allowed_origins: 'cors_origins',
};
const SYNONYM = new RegExp(`(${Object.keys(SYNONYMS).join('|')})$`);

/** The known name that was probably meant, if any is within `maxEdits`. Case is no difference. */
export function nearest(name: string, known: readonly string[], maxEdits: number): string | undefined {
  const wanted = name.toLowerCase().replace(SYNONYM, (word) => SYNONYMS[word] ?? word);
  const candidates = known.map((candidate) => candidate.toLowerCase());
  const best = closest(wanted, candidates);
  return best !== undefined && distance(wanted, best) <= maxEdits
    ? known[candidates.indexOf(best)]
    : undefined;
}

/** One of a fixed set of words, which are all in lower case with hyphens, as it may be typed. */
export const plainWord = (text: string): string => text.trim().toLowerCase().replaceAll('_', '-');

/** Continues the name of a key that is not known. */
export function unknownKeyProblem(key: string, known: readonly string[]): string {
  const meant = nearest(key, known, Math.max(2, key.length / 3));
  return `is not a known key: ${meant ? `did you mean ${meant}?` : `the keys here are ${known.join(', ')}`}`;
}

/** For the package's callers, who may have no type checker. Throws UsageError, naming an unknown key. */
export function checkOptions<T extends object>(options: T, known: readonly (keyof T & string)[]): void {
  if (typeof options !== 'object' || options === null)
    throw new UsageError(`the options must be an object, whose keys may be ${known.join(', ')}`);
  const unknown = Object.keys(options).find((key) => !known.some((name) => name === key));
  if (unknown !== undefined) throw new UsageError(`${unknown} ${unknownKeyProblem(unknown, known)}`);
}
