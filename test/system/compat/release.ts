// Builds the released commit from git history, once, outside the source.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const COMMIT = 'c15e3fd';
const CACHE = process.env.XDG_CACHE_HOME || join(homedir(), '.cache');

export const CURRENT_ROOT = fileURLToPath(new URL('../../..', import.meta.url));
export const RELEASE_ROOT = join(CACHE, 'leveret', `${COMMIT}-${process.platform}-${process.arch}`);

function archive() {
  try {
    return execFileSync('git', ['archive', COMMIT], { cwd: CURRENT_ROOT, maxBuffer: 1 << 28, stdio: 'pipe' });
  } catch (cause) {
    const remedy = 'run this in a full clone, or deepen a shallow one with "git fetch --unshallow"';
    throw new Error(`git history lacks the released commit ${COMMIT}: ${remedy}`, { cause });
  }
}

export function setup() {
  if (existsSync(RELEASE_ROOT)) return;
  const input = archive();
  console.log(`building ${COMMIT} in ${RELEASE_ROOT}`);
  mkdirSync(dirname(RELEASE_ROOT), { recursive: true });
  // The folder gets its name last, so an interrupted build is never taken for a whole one.
  const cwd = mkdtempSync(`${RELEASE_ROOT}-`);
  // What `npm run` and vitest add would point npm at this checkout, and leave the compiler out.
  const own = Object.entries(process.env).filter(
    ([name]) => !/^(npm_config_local_prefix|NODE_ENV)$/.test(name),
  );
  try {
    execFileSync('tar', ['-x'], { cwd, input });
    const flags = ['--include=dev', '--prefer-offline', '--no-audit'];
    execFileSync('npm', ['ci', ...flags], { cwd, env: Object.fromEntries(own), stdio: 'pipe' });
    renameSync(cwd, RELEASE_ROOT);
  } finally {
    rmSync(cwd, { recursive: true, force: true });
  }
}
