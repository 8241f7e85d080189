import { defineConfig } from 'vitest/config'

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    exclude: ['test/system/**', 'test/programs/**', 'test/state/**'],
    maxWorkers: '100%',
    testTimeout: 30_000,
    hookTimeout: 30_000,
    // Built code starts threads from its own files, so Node must load it as it ships.
    server: { deps: { external: [/\/dist\//] } },
  },
})
