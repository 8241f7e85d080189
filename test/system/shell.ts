import { execFile } from 'node:child_process'
import { promisify } from 'node:util'

/** As in a user's shell: nothing handed down by the npm that runs these tests, but for how to reach the registry. */
export const env = Object.fromEntries(
  Object.entries(process.env)
    .filter(([name]) => !/^npm_(?!config_(registry|cache|userconfig|.*proxy|cafile))/.test(name))
    .map(([name, value]) => [name, name === 'PATH' ? value.replace(/[^:]*node_modules\/\.bin:/g, '') : value]),
)

export const run = async (cwd, file, ...args) => (await promisify(execFile)(file, args, { cwd, env })).stdout
