// Commands that a message tells the user to run. They must work when pasted.

/** As one word of a POSIX shell. */
export const shellWord = (text: string): string =>
  /^[\w./:-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;

/** It is empty for the standard application. */
export const appFlag = (): string =>
  process.env.LEVERET_APP ? ` --app ${shellWord(process.env.LEVERET_APP)}` : '';

/** In quotes, and for this home: without `--home` it would act on another. */
export const commandFor = (home: string, words: string): string =>
  `"leveret ${words} --home ${shellWord(home)}${appFlag()}"`;
