import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/system/recovery/*.test.ts'],
    fileParallelism: false,
    testTimeout: 240_000,
    hookTimeout: 120_000,
  },
});
