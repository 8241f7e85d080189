// Usage: node build.js [app...]
// Makes the production build of each app, as its framework's guide does.

import { execFileSync } from 'node:child_process'
import { cpSync, rmSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { QUIET } from './quiet.js'

const HERE = import.meta.dirname
const env = { ...process.env, ...QUIET, PATH: `${join(HERE, 'node_modules/.bin')}${delimiter}${process.env.PATH}` }
const run = (command, ...args) => execFileSync(command, args, { env, stdio: ['ignore', 'inherit', 'inherit'] })

const BUILDS = {
  next() {
    run('next', 'build')
    cpSync('.next/static', '.next/standalone/apps/next/.next/static', { recursive: true })
  },
  nest: () => run('tsc'),
  sveltekit: () => run('vite', 'build'),
  astro: () => run('astro', 'build'),
  nuxt: () => run('nuxt', 'build'),
  'react-router': () => run('react-router', 'build'),
  express() {
    rmSync('generated', { recursive: true, force: true })
    run('express', '--view=ejs', 'generated')
    cpSync('routes.cjs', 'generated/routes/index.js')
  },
}

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(BUILDS)
for (const name of names) {
  if (!Object.hasOwn(BUILDS, name)) throw new Error(`There is no build ${name}. Choose from: ${Object.keys(BUILDS)}`)
  const start = performance.now()
  process.chdir(join(HERE, 'apps', name))
  BUILDS[name]()
  console.log(`Built ${name} in ${Math.round((performance.now() - start) / 1000)} s`)
}
