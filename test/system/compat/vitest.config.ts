import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/system/compat/*.test.ts'],
    globalSetup: 'test/system/compat/release.ts',
    fileParallelism: false,
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
});
