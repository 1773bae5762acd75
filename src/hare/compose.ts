import type { Hex } from '../bytes.ts';
import type { Inbox } from './inbox.ts';
import type { Attachments, Header } from './message.ts';
import type { HareSet } from './set.ts';

/** A message that the process has chosen to sign. */
export type Intent =
  | { type: 'preRound'; iteration: 0; set: HareSet }
  | { type: 'commit'; iteration: number; setId: Hex }
  | { type: 'status' | 'propose' | 'notify'; iteration: number };

/** Adds what the message must carry. Undefined if the inbox has since moved to a later iteration. */
export function compose(inbox: Inbox, intent: Intent): (Header & Attachments) | undefined {
  const { type, iteration } = intent;
  const header = { ...inbox.at, type, iteration, lock: 0, setId: '' };
  switch (intent.type) {
    case 'preRound':
      return { ...header, setId: intent.set.id, set: intent.set };
    case 'status': {
      if (iteration === 0) return header;
      const certificate = inbox.highestCertificateBelow(iteration);
      const statuses = inbox.statusQuorumFor(iteration);
      return (
        statuses && { ...header, lock: certificate ? certificate.iteration + 1 : 0, certificate, statuses }
      );
    }
    case 'propose': {
      const proof = inbox.safeValue(iteration);
      return proof && { ...header, setId: proof.set.id, ...proof };
    }
    case 'commit':
      return { ...header, setId: intent.setId };
    case 'notify': {
      const certificate = inbox.certificate(iteration);
      return certificate && { ...header, setId: certificate.set.id, certificate };
    }
  }
}
