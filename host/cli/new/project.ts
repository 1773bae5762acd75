import { execSync } from 'node:child_process';
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { UsageError } from '../../files/errors.ts';
import { print } from '../options.ts';

const ROOT = fileURLToPath(new URL('../../../../', import.meta.url));
/** The project takes the versions with which Leveret was tested. */
const TOOLS = [
  '@cosmjs/proto-signing',
  '@cosmjs/stargate',
  '@cosmjs/tendermint-rpc',
  '@types/node',
  'tsx',
  'typescript',
];

interface Manifest {
  files: string[];
  scripts?: unknown;
  devDependencies: Record<string, string>;
}

const json = (value: object): string => `${JSON.stringify(value, null, 2)}\n`;

/** The package bundles its dependencies at their tested versions. A clone has its own tools beside them. */
function bundled(): string[] {
  const lock = join(ROOT, 'package-lock.json');
  if (!existsSync(lock)) return ['node_modules'];
  const { packages } = JSON.parse(readFileSync(lock, 'utf8')) as {
    packages: Record<string, { dev?: boolean }>;
  };
  return Object.keys(packages).filter((path) => path && !packages[path]?.dev && existsSync(join(ROOT, path)));
}

/** No registry has Leveret, so the project gets this copy. It is packed without the scripts that would build it. */
function packInto(vendor: string, { scripts, ...manifest }: Manifest): string {
  const copy = mkdtempSync(join(tmpdir(), 'leveret-'));
  try {
    for (const name of [...manifest.files, 'LICENSE', 'README.md'])
      if (existsSync(join(ROOT, name))) cpSync(join(ROOT, name), join(copy, name), { recursive: true });
    for (const name of bundled()) cpSync(join(ROOT, name), join(copy, name), { recursive: true });
    writeFileSync(join(copy, 'package.json'), json(manifest));
    const tarball = execSync('npm pack --silent', { cwd: copy, encoding: 'utf8' }).trim();
    cpSync(join(copy, tarball), join(vendor, tarball));
    return tarball;
  } finally {
    rmSync(copy, { recursive: true, force: true });
  }
}

export function createProject(dir: string): void {
  if (existsSync(dir) && (!statSync(dir).isDirectory() || readdirSync(dir).length > 0))
    throw new UsageError(`${dir} is not an empty folder: choose another`);
  const manifest = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8')) as Manifest;
  mkdirSync(dir, { recursive: true });
  const tarball = packInto(join(dir, 'vendor'), manifest);
  cpSync(join(ROOT, 'templates/chain'), dir, { recursive: true });
  // npm leaves a .gitignore out of a package.
  renameSync(join(dir, 'gitignore'), join(dir, '.gitignore'));
  const tools = Object.fromEntries(TOOLS.map((name) => [name, manifest.devDependencies[name]]));
  const { tsx, ...devDependencies } = tools;
  const project = {
    name: basename(resolve(dir))
      .toLowerCase()
      .replace(/[^a-z0-9-]+/g, '-')
      .replace(/^(leveret|-*)$/, 'chain'),
    private: true,
    type: 'module',
    scripts: {
      start: 'leveret devnet --app src/app.ts',
      test: 'tsc && tsx --test test/*.test.ts',
      client: 'tsx src/client.ts',
      sim: 'leveret sim scenario.toml --app src/app.ts',
    },
    dependencies: { leveret: `file:vendor/${tarball}`, tsx },
    devDependencies,
  };
  writeFileSync(join(dir, 'package.json'), json(project));
  print(`Wrote ${dir}. In it, run "npm install", and then "npm test" or "npm start".`);
}
