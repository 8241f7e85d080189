import { defineConfig } from 'vitest/config'
import base from './vitest.config.js'

// Tests that need more than Node: the Debian packages that .ci/system installs, or the npm registry.
export default defineConfig({
  test: {
    ...base.test,
    include: ['test/system/**/*.test.ts'],
    exclude: [],
    testTimeout: 120_000,
    hookTimeout: 120_000,
    fileParallelism: false,
  },
})
