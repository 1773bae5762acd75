import { readFileSync } from 'node:fs';

const GUIDE = readFileSync(new URL('../../docs/operating.md', import.meta.url), 'utf8');

/** The shell blocks under a heading of the operator's guide, less those of example values for its variables. */
export function commandsUnder(heading: string) {
  const section = GUIDE.split(/^## /m).find((text) => text.startsWith(`${heading}\n`));
  if (!section) throw new Error(`the guide has no section "${heading}"`);
  const blocks = [...section.matchAll(/^```sh\n(.*?)^```$/gms)].map(([, block]) => block);
  return blocks.filter((block) => !/^([A-Z]+=\S+\s)+$/.test(block));
}
