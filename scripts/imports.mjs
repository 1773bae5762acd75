// Checks that folders import one way, as docs/architecture.md describes. Biome finds circles of files.
import { readdirSync, readFileSync } from 'node:fs';
import { posix } from 'node:path';
import { fileURLToPath } from 'node:url';

/** A folder may import only those that come after it. */
const ORDER = [
  'host/exports/',
  'host/cli/',
  'host/sim/',
  'host/node/',
  'host/telemetry/',
  'host/ui/',
  'modules/',
  'host/client/',
  'host/rpc/',
  'host/files/',
  'net/',
  'actors/',
  'machines/',
  'src/',
];
/** These two entry points were released with the exchange's client and charts in them. */
const RELEASED = ['host/exports/index.ts', 'host/exports/machines.ts'];

const rankOf = (path) => ORDER.findIndex((folder) => path.startsWith(folder));
const moduleOf = (path) => /^modules\/([^/]+)\//.exec(path)?.[1];

/** Gives the rule that an import breaks, if it breaks one. Both paths are from the project's root. */
export function problemOf(file, target) {
  if (rankOf(file) < 0) return 'its folder has no place in the order';
  if (moduleOf(file))
    return moduleOf(target) === moduleOf(file) || target === 'modules/api.ts'
      ? undefined
      : 'a module imports only modules/api.ts';
  if (moduleOf(target) && file !== 'modules/standard.ts' && !RELEASED.includes(file))
    return 'only modules/standard.ts names the standard modules';
  if (file.startsWith('net/') && !/^(net|src)\//.test(target)) return 'the network imports only src';
  return rankOf(target) < rankOf(file) ? 'imports run one way' : undefined;
}

function problemsIn(file) {
  const imports = readFileSync(file, 'utf8').matchAll(/(?:from |import\(?\s*)'(\.[^']*)'/g);
  return [...imports].flatMap(([, path]) => {
    const problem = problemOf(file, posix.join(posix.dirname(file), path));
    return problem ? `${file} imports ${path}, but ${problem}` : [];
  });
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const problems = ['src', 'machines', 'actors', 'net', 'modules', 'host']
    .flatMap((top) =>
      readdirSync(top, { recursive: true }).map((name) => `${top}/${name.replaceAll('\\', '/')}`),
    )
    .filter((file) => /\.tsx?$/.test(file) && !file.includes('/gen/'))
    .flatMap(problemsIn);
  for (const problem of problems) console.error(problem);
  process.exitCode = problems.length > 0 ? 1 : 0;
}
