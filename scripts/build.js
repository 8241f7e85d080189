// Makes a checkout ready to run: installs the dependencies if any is missing, then compiles.
// It runs before anything is installed, so it may use only Node and npm.

import { spawnSync } from 'node:child_process'
import { existsSync, readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'

const root = join(import.meta.dirname, '..')
const readManifest = (...path) => JSON.parse(readFileSync(join(root, ...path, 'package.json'), 'utf8'))
const installed = (group) => Object.keys(group).every((name) => existsSync(join(root, 'node_modules', name)))

/** Output goes to standard error, since programs read what `npm pack` prints. */
function runNode(script, ...args) {
  const { status, error } = spawnSync(process.execPath, [script, ...args], { cwd: root, stdio: ['ignore', 2, 2] })
  if (error) throw error
  if (status !== 0) process.exit(status ?? 1)
}

function install() {
  const npm = process.env.npm_execpath
  if (!npm?.endsWith('npm-cli.js')) {
    console.error('Some dependencies are missing. Run: npm install --include=dev')
    process.exit(1)
  }
  // The outer npm hands its settings down, and NODE_ENV=production would leave out the compiler.
  const overrides = ['--include=dev', '--global=false', '--location=project', '--dry-run=false', `--prefix=${root}`]
  runNode(npm, 'install', '--no-save', '--ignore-scripts', '--no-audit', '--no-fund', ...overrides)
}

const { dependencies, devDependencies } = readManifest()
const canRun = installed(dependencies)
const canBuild = canRun && installed(devDependencies)

// npm also runs `prepare` after `npm ci --omit=dev`, which must not bring back what it was told to leave out.
if (process.env.npm_lifecycle_event === 'prepare' && canRun && !canBuild) process.exit(0)

if (!canBuild) install()
if (process.argv.includes('--clean')) rmSync(join(root, 'dist'), { recursive: true, force: true })
runNode(join(root, 'node_modules/typescript', readManifest('node_modules/typescript').bin.tsc))
