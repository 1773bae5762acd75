import { existsSync, readFileSync } from 'node:fs';

const readJson = (url: URL) => JSON.parse(readFileSync(url, 'utf8'));

export const accountVectors = readJson(new URL('../vectors/accounts.json', import.meta.url));

/** Others' published cases, which are not in the repository. Without them the test skips, saying so. */
export function publishedVectors(name: string, skip: (note: string) => never) {
  const path = `../shared/vectors/public/${name}.json`;
  const url = new URL(`../../${path}`, import.meta.url);
  return existsSync(url) ? readJson(url) : skip(`${path} is absent`);
}
