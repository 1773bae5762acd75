import { defineConfig } from 'vitest/config';

export default defineConfig({ test: { include: ['test/system/join/*.test.ts'], testTimeout: 600_000 } });
