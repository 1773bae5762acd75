import { readFileSync } from 'node:fs';

/** The shell blocks under a heading of a page of the docs, less those of example values for its variables. */
export function commandsUnder(heading: string, page = 'operating') {
  const guide = readFileSync(new URL(`../../docs/${page}.md`, import.meta.url), 'utf8');
  const section = guide.split(/^## /m).find((text) => text.startsWith(`${heading}\n`));
  if (!section) throw new Error(`the guide has no section "${heading}"`);
  const blocks = [...section.matchAll(/^```sh\n(.*?)^```$/gms)].map(([, block]) => block);
  return blocks.filter((block) => !/^([A-Z]+=\S+\s)+$/.test(block));
}
