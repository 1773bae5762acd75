import { existsSync, readdirSync, statSync } from 'node:fs';
import { join, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { warn } from '../files/warn.ts';

/** The sources that were saved after their copies in `dist` were built. An installed package has no sources. */
export function staleSources(root: string): string[] {
  if (!existsSync(join(root, 'tsconfig.json'))) return [];
  const savedMs = (...path: string[]): number =>
    statSync(join(root, ...path), { throwIfNoEntry: false })?.mtimeMs ?? 0;
  const sourceOf = (built: string): string => built.replace(/js$/, 'ts');
  return readdirSync(join(root, 'dist'), { recursive: true, encoding: 'utf8' })
    .filter((built) => built.endsWith('.js') && savedMs(sourceOf(built)) > savedMs('dist', built))
    .map(sourceOf)
    .sort();
}

export function warnOfStaleBuild(): void {
  const path = fileURLToPath(import.meta.url);
  if (!path.endsWith('.js')) return;
  const [first, ...rest] = staleSources(path.slice(0, path.lastIndexOf(`${sep}dist${sep}`)));
  const others = rest.length > 0 ? ` and ${rest.length} more` : '';
  if (first)
    warn(`${first}${others} changed after the last build, so this is the old code: run "npm run build"`);
}
