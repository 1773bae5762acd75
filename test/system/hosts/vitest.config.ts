import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: { include: ['test/system/hosts/*.test.ts'], bail: 1, testTimeout: 120_000, hookTimeout: 60_000 },
});
