import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { UsageError } from '../../host/files/errors.ts';
import { checkNotHalted, clearDivergence, recordHalt } from '../../host/node/home/halt.ts';
import { SECOND_COPY } from '../../machines/events.ts';
import { DIVERGED, LIVE_ORIGINAL, TWO_DECISIONS } from '../../machines/node/halts.ts';
import { scratchDir } from './fixtures.ts';

test.each([SECOND_COPY, LIVE_ORIGINAL, `layer 3 ${TWO_DECISIONS}`])('only a person clears: %s', (cause) => {
  const home = scratchDir();
  const [, file] = /delete (\S+)$/.exec(recordHalt(home, cause, 0).message);
  clearDivergence(home);
  expect(() => checkNotHalted(home)).toThrow(UsageError);
  expect(() => checkNotHalted(home)).toThrow(`halted at 1970-01-01T00:00:00.000Z: ${cause}`);
  rmSync(file);
  checkNotHalted(home);
});

test('a divergence lasts until a rollback, and a full disk does not last', () => {
  const home = scratchDir();
  recordHalt(home, 'cannot write to data: No space left on device', 0);
  checkNotHalted(home);
  recordHalt(home, `${DIVERGED}: at layer 3`, 0);
  expect(() => checkNotHalted(home)).toThrow(DIVERGED);
  clearDivergence(home);
  checkNotHalted(home);
});

test('a halt that cannot be written down exits with the code that systemd does not restart', () => {
  expect(recordHalt(join(scratchDir(), 'absent'), SECOND_COPY, 0)).toBeInstanceOf(UsageError);
  const unit = readFileSync(new URL('../../deploy/leveret.service', import.meta.url), 'utf8');
  expect(unit).toMatch(/^RestartPreventExitStatus=2$/m);
});
