// Heddle beside its peers, as Markdown tables. bench/README.md describes the scenarios and the method.

import { appendFileSync, existsSync } from 'node:fs'
import { resolve } from 'node:path'
import { parseArgs } from 'node:util'
import { roundsPerMillisecond } from '../dist/src/load/cpu-work.js'
import { describeMachine, thisMachine } from '../dist/src/load/machine.js'
import { GROUPS, ONE_ROUND } from './groups.js'
import { commandIn, Lab } from './lib/lab.js'
import { watchSteal } from './lib/proc.js'
import { renderTables } from './lib/render.js'
import { missingTools } from './lib/tools.js'

const USAGE = `Usage: node bench/run.js [names...] [--rounds N] [--seconds S] [--runs N] [--raw FILE] [--baseline DIR]

A name is a group or one of its scenarios:
${Object.entries(GROUPS)
  .map(([group, { scenarios }]) => `  ${group}: ${Object.keys(scenarios).join(', ')}`)
  .join('\n')}`

function readArguments() {
  const text = { type: 'string' }
  const options = { rounds: text, seconds: text, runs: text, raw: text, baseline: text, help: { type: 'boolean' } }
  const { values, positionals } = parseArgs({ options, allowPositionals: true })
  if (values.help) {
    console.log(USAGE)
    process.exit(0)
  }
  for (const flag of ['rounds', 'seconds', 'runs']) {
    if (!/^[1-9]\d*$/.test(values[flag] ?? '1')) throw new Error(`--${flag} must be a whole number, at least 1.`)
  }
  const baseline = values.baseline && resolve(values.baseline)
  if (baseline && !existsSync(commandIn(baseline))) {
    throw new Error(`There is no ${commandIn(baseline)}. Give --baseline a checkout in which "npm run build" has run.`)
  }
  if (values.raw) appendFileSync(values.raw, '')
  const all = Object.entries(GROUPS).flatMap(([group, { rounds, scenarios }]) =>
    Object.entries(scenarios).map(([name, run]) => {
      return { group, name, run, rounds: Number(values.rounds ?? (ONE_ROUND.includes(name) ? 1 : rounds)) }
    }),
  )
  const named = (positionals.length > 0 ? positionals : ['default']).flatMap((word) => {
    const matches = all.filter(({ group, name }) => word === group || word === name)
    if (matches.length === 0) throw new Error(`There is no group or scenario "${word}".`)
    return matches
  })
  const chosen = named.filter(({ name }, i) => named.findIndex((each) => each.name === name) === i)
  return { chosen, seconds: Number(values.seconds ?? 2), runs: Number(values.runs ?? 1), raw: values.raw, baseline }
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

const absent = plan.chosen.filter(({ run }) => run.needs?.files.some((file) => !existsSync(file)))
for (const { name, run } of absent) console.error(`The scenario ${name} needs: ${run.needs.remedy}`)
if (absent.length > 0) process.exit(1)

const rows = []
const failures = []

function saveRaw(entry) {
  if (plan.raw) appendFileSync(plan.raw, `${JSON.stringify(entry)}\n`)
}

function printTables() {
  const rounds = [...new Set(plan.chosen.map((each) => each.rounds))].filter((count) => count > 1)
  const footer = [
    `${describeMachine(thisMachine())}.`,
    rounds.length > 0 && `Medians of ${rounds.join(' or ')} interleaved rounds of ${plan.seconds} s.`,
    plan.runs > 1 && `Each figure is the median of ${plan.runs} whole runs, and steal time the worst of them.`,
    (rounds.length > 0 || plan.runs > 1) && '± is half the range.',
  ]
  console.log(['', ...renderTables(rows), ...failures, footer.filter(Boolean).join(' ')].join('\n\n').slice(1))
}

async function runScenario({ name, run, rounds }, number, cpuRounds) {
  const record = (entry) => saveRaw({ run: number, scenario: name, ...entry })
  const lab = new Lab({ name, rounds, seconds: plan.seconds, cpuRounds, baseline: plan.baseline, record })
  const startedAt = performance.now()
  const steal = watchSteal()
  try {
    const own = [...(await run(lab)), ...lab.baselineRows].map((row) => ({ ...row, scenario: name, steal: steal() }))
    rows.push(...own)
    record({ tables: renderTables(own) })
  } catch (error) {
    console.error(error)
    failures.push(`**${name} failed${plan.runs > 1 ? ` in run ${number}` : ''}:** ${error.message}`)
    record({ error: error.message })
    process.exitCode = 1
  } finally {
    await lab.close()
    lab.log(`took ${Math.round((performance.now() - startedAt) / 1000)} s`)
  }
}

for (const [signal, code] of Object.entries({ SIGINT: 130, SIGTERM: 143 })) {
  process.on(signal, () => {
    failures.push('**Cut short:** some rows are missing, or stand on fewer runs.')
    printTables()
    // Exiting runs the hooks that end the servers.
    process.exit(code)
  })
}

const cpuRounds = roundsPerMillisecond()
saveRaw({ startedAt: new Date(), arguments: process.argv.slice(2), machine: thisMachine(), cpuRounds })
for (let number = 1; number <= plan.runs; number++) {
  for (const scenario of plan.chosen) await runScenario(scenario, number, cpuRounds)
}
printTables()
