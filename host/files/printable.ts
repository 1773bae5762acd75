/** Text from peers and users must not reach a terminal as control codes, nor fake a line. */
export const printable = (text: string): string =>
  text.replace(/\p{Cc}/gu, (code) => `\\x${code.charCodeAt(0).toString(16).padStart(2, '0')}`);
