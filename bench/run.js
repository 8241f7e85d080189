// Heddle beside its peers, as Markdown tables. bench/README.md describes the scenarios and the method.

import { parseArgs } from 'node:util'
import { roundsPerMillisecond } from '../dist/src/load/cpu-work.js'
import { describeMachine, thisMachine } from '../dist/src/load/machine.js'
import { Lab } from './lib/lab.js'
import { renderTables } from './lib/tables.js'
import { missingTools } from './lib/tools.js'
import * as frameworks from './scenarios/frameworks.js'
import * as overload from './scenarios/overload.js'
import * as proxyLimits from './scenarios/proxy-limits.js'
import * as speed from './scenarios/speed.js'
import * as streamLimits from './scenarios/stream-limits.js'

const GROUPS = {
  default: { rounds: 5, scenarios: speed.scenarios },
  frameworks: { rounds: 3, scenarios: frameworks.scenarios },
  limits: { rounds: 1, scenarios: { ...streamLimits.scenarios, ...proxyLimits.scenarios, ...overload.scenarios } },
}

const USAGE = `Usage: node bench/run.js [names...] [--rounds N] [--seconds S]

A name is a group or one of its scenarios:
${Object.entries(GROUPS)
  .map(([group, { scenarios }]) => `  ${group}: ${Object.keys(scenarios).join(', ')}`)
  .join('\n')}`

function readArguments() {
  const options = { rounds: { type: 'string' }, seconds: { type: 'string', default: '2' }, help: { type: 'boolean' } }
  const { values, positionals } = parseArgs({ options, allowPositionals: true })
  if (values.help) {
    console.log(USAGE)
    process.exit(0)
  }
  for (const flag of ['rounds', 'seconds']) {
    if (!/^[1-9]\d*$/.test(values[flag] ?? '1')) throw new Error(`--${flag} must be a whole number, at least 1.`)
  }
  const all = Object.entries(GROUPS).flatMap(([group, { rounds, scenarios }]) =>
    Object.entries(scenarios).map(([name, run]) => ({ group, name, run, rounds: Number(values.rounds ?? rounds) })),
  )
  const chosen = (positionals.length > 0 ? positionals : ['default']).flatMap((word) => {
    const matches = all.filter(({ group, name }) => word === group || word === name)
    if (matches.length === 0) throw new Error(`There is no group or scenario "${word}".`)
    return matches
  })
  return { chosen: [...new Set(chosen)], seconds: Number(values.seconds) }
}

let plan
try {
  plan = readArguments()
} catch (error) {
  console.error(`${error.message}\n\n${USAGE}`)
  process.exit(2)
}

const missing = missingTools(plan.chosen.some(({ name }) => name === 'proxy') ? ['wrk', 'nginx'] : ['wrk'])
if (missing) {
  console.error(missing)
  process.exit(1)
}

// Exiting runs the hooks that end the servers.
process.on('SIGINT', () => process.exit(130))
process.on('SIGTERM', () => process.exit(143))

const cpuRounds = roundsPerMillisecond()
const rows = []
const failures = []
for (const { name, run, rounds } of plan.chosen) {
  const lab = new Lab({ name, rounds, seconds: plan.seconds, cpuRounds })
  try {
    rows.push(...(await run(lab)))
  } catch (error) {
    console.error(error)
    failures.push(`**${name} failed:** ${error.message}`)
    process.exitCode = 1
  } finally {
    await lab.close()
  }
}

const rounds = [...new Set(plan.chosen.filter(({ group }) => group !== 'limits').map((each) => each.rounds))]
const method = `Medians of ${rounds.join(' or ')} interleaved rounds of ${plan.seconds} s; ± is half the range.`
const footer = [`${describeMachine(thisMachine())}.`, ...(rounds.length > 0 ? [method] : [])].join(' ')
console.log(['', ...renderTables(rows), ...failures, footer].join('\n\n').slice(1))
