// Which attachments each type of message has on the wire.
import type { Attachments, Message, MessageType } from './message.ts';
import { MAX_INPUT_VALUES } from './set.ts';

type Layouts = Record<MessageType, (message: Message) => boolean>;

const carriesOnly = (message: Message, ...allowed: (keyof Attachments)[]): boolean =>
  (['set', 'certificate', 'statuses', 'preRounds'] as const).every(
    (part) => !message[part] || allowed.includes(part),
  );

/** The statuses of the `first` iteration with a leader have no earlier ones to show. */
const isStatus = (m: Message, first: number): boolean =>
  carriesOnly(m, 'certificate', 'statuses') &&
  m.lock <= m.iteration &&
  (m.iteration === first
    ? !m.statuses
    : [m.iteration - 1, m.iteration].includes(m.statuses?.iteration ?? -2));

const PLAIN: Layouts = {
  preRound: (m) =>
    carriesOnly(m, 'set') && m.iteration === 0 && m.set?.id === m.setId && m.set.size <= MAX_INPUT_VALUES,
  status: (m) => isStatus(m, 0),
  propose: (m) => m.set?.id === m.setId && !!m.statuses && !m.certificate !== !m.preRounds,
  commit: (m) => carriesOnly(m),
  notify: (m) =>
    carriesOnly(m, 'certificate') &&
    m.certificate?.iteration === m.iteration &&
    m.certificate.set.id === m.setId,
};

const FAST: Layouts = {
  preRound: PLAIN.preRound,
  status: (m) => m.iteration > 0 && isStatus(m, 1),
  propose: (m) => m.iteration > 0 && PLAIN.propose(m),
  commit: (m) => m.iteration > 0 && PLAIN.commit(m),
  notify: (m) => carriesOnly(m),
};

export const fitsLayout = (message: Message, hasFastPath: boolean): boolean =>
  (hasFastPath ? FAST : PLAIN)[message.type](message);
