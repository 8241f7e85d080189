import { defineConfig } from 'vitest/config'

export default defineConfig({
  test: {
    root: import.meta.dirname,
    include: ['*.test.ts'],
    maxWorkers: '100%',
    testTimeout: 90_000,
    hookTimeout: 90_000,
    server: { deps: { external: [/\/dist\//] } },
  },
})
