import { defineConfig } from 'vitest/config';

// So that tests load the same build of XState as a node does.
process.env.NODE_ENV = 'production';

export default defineConfig({
  test: {
    projects: [
      {
        test: {
          name: 'unit',
          include: ['test/**/*.test.ts'],
          exclude: ['test/system/**'],
          testTimeout: 60_000,
          hookTimeout: 60_000,
          maxWorkers: '100%',
          isolate: false,
          setupFiles: 'test/support/setup.ts',
        },
      },
      {
        // Real processes need the cores to themselves: one file at a time, and never beside the rest.
        test: {
          name: 'e2e',
          include: ['test/system/e2e/*.test.ts'],
          fileParallelism: false,
          sequence: { groupOrder: 1 },
          testTimeout: 120_000,
          hookTimeout: 60_000,
        },
      },
    ],
  },
});
