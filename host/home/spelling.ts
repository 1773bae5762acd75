import { closest, distance } from 'fastest-levenshtein';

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
