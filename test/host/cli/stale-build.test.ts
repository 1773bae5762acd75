import { mkdirSync, mkdtempSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { staleSources } from '../../../host/cli/stale-build.ts';

test('a source that is newer than its build is stale, but only in a clone', () => {
  const root = mkdtempSync(join(tmpdir(), 'leveret-stale-'));
  onTestFinished(() => rmSync(root, { recursive: true }));
  const save = (file, seconds) => {
    mkdirSync(dirname(join(root, file)), { recursive: true });
    writeFileSync(join(root, file), '');
    utimesSync(join(root, file), seconds, seconds);
  };
  for (const name of ['hare', 'sync', 'deleted']) save(`dist/machines/${name}.js`, 200);
  save('machines/sync.ts', 100);
  save('machines/hare.ts', 300);
  expect(staleSources(root)).toEqual([]);
  save('tsconfig.json', 100);
  expect(staleSources(root)).toEqual([join('machines', 'hare.ts')]);
  save('dist/machines/hare.js', 400);
  expect(staleSources(root)).toEqual([]);
});
