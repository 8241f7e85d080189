// Which step to measure next, and where the limit lies. It reads the steps so far, smallest first, and sends nothing.

import { bestOf, findLimit, hasLevelledOff, keptUp, kneeOf, LEVEL, type Point, sizeOf } from '../limit.js'
import type { BenchRun, BenchStep, Measurement, Thresholds } from '../saved-run.js'
import { spread } from '../statistics.js'
import { faultsAtRate } from './thresholds.js'

/** The connections or the rate of each step to measure. `steps` gains each result before the next is asked for. */
export type Search = Generator<number, void>

const MOST_CONNECTIONS = 4096
export const HIGHEST_RATE = 10_000_000
/** A step that misses the level by less than this may only have been unlucky. */
const DOUBT = 0.06
const MOST_MEASUREMENTS = 3
/** On a machine so noisy that the limit keeps moving, the search still ends. */
const MOST_REFINEMENTS = 10

function timesMeasured(step: BenchStep): number {
  return 1 + (step.repeats?.length ?? 0)
}

/** How far a step's throughput may be off, as a share of it. */
export function noiseOf(step: Measurement & { repeats?: Measurement[] }): number {
  const rates = [step, ...(step.repeats ?? [])].map((each) => each.requestsPerSecond)
  return Math.max(step.noise?.throughput ?? 0, Math.min(1, spread(rates)))
}

/** A step that was measured before keeps its median run. Of two it keeps the faster: noise only slows a service. */
export function addStep(steps: BenchStep[], step: BenchStep): void {
  const index = steps.findIndex((each) => sizeOf(each) === sizeOf(step))
  if (index === -1) {
    steps.push(step)
    steps.sort((a, b) => sizeOf(a) - sizeOf(b))
    return
  }
  const { service, repeats = [], ...earlier } = steps[index]
  const { service: latest, ...again } = step
  const all = [earlier, ...repeats, again].sort((a, b) => a.requestsPerSecond - b.requestsPerSecond)
  const [middle] = all.splice(all.length >> 1, 1)
  steps[index] = { ...middle, service: middle === again ? latest : service, repeats: all }
}

/** `below` is the step under the limit. Once no step is left to try between them, it alone decides the limit. */
function doubtfulStep(steps: BenchStep[], below: BenchStep, decides: boolean): BenchStep | undefined {
  const best = bestOf(steps) ?? below
  const shortfall = LEVEL - below.requestsPerSecond / best.requestsPerSecond
  if (decides && shortfall <= 3 * DOUBT && timesMeasured(below) === 1) return below
  if (shortfall > Math.max(DOUBT, Math.min(2 * DOUBT, noiseOf(below)))) return undefined
  return [below, best].find((step) => timesMeasured(step) < MOST_MEASUREMENTS)
}

/** Halfway, until the two are within an eighth of each other. */
function between(low: number, high: number): number | undefined {
  return high - low > Math.max(1, high / 8) ? Math.round((low + high) / 2) : undefined
}

/** The given steps, or doubling until throughput levels off and then narrowing. Doubtful steps are measured again. */
export function* searchConnections(steps: BenchStep[], given: number[] | null, rate: number | null): Search {
  if (given) yield* given
  else for (let count = 1; count <= MOST_CONNECTIONS && !hasLevelledOff(steps); count *= 2) yield count

  for (let extra = 0; extra < MOST_REFINEMENTS && !keptUp(steps, rate); extra++) {
    const knee = kneeOf(steps)
    const below = knee && steps[steps.indexOf(knee) - 1]
    if (!knee || !below) return
    const narrower = given || !findLimit(steps) ? undefined : between(below.connections, knee.connections)
    const next = doubtfulStep(steps, below, narrower === undefined)?.connections ?? narrower
    if (next === undefined) return
    yield next
  }
}

/** The given rates, or doubling from `from`: until two in a row fail, which shows a collapse, and then narrowing. */
export function* searchRates(steps: BenchStep[], rates: number[] | { from: number }, thresholds: Thresholds): Search {
  if (Array.isArray(rates)) return yield* rates
  const fails = (step?: BenchStep): boolean => !!step && faultsAtRate(step, thresholds).length > 0
  for (let rate = rates.from; rate <= HIGHEST_RATE; rate *= 2) {
    yield rate
    const last = steps[steps.length - 1]
    if (fails(last) && (fails(steps.at(-2)) || last.successes === 0 || last.generatorUtilization >= 0.9)) break
  }
  for (let extra = 0; extra < MOST_REFINEMENTS; extra++) {
    const failed = steps.findIndex(fails)
    if (failed === -1) return
    // A rate that failed below one that held is doubtful.
    const isDoubtful = timesMeasured(steps[failed]) === 1 && !steps.slice(failed).every(fails)
    const narrower = failed > 0 ? between(sizeOf(steps[failed - 1]), sizeOf(steps[failed])) : undefined
    const next = isDoubtful ? sizeOf(steps[failed]) : narrower
    if (next === undefined) return
    yield next
  }
}

/** Steps that were cut short say nothing of it, and neither does a service that stopped. */
export function limitOf({ steps, stopped, settings }: BenchRun): Point | null {
  if (stopped) return null
  const whole = steps.filter((step) => !step.partial)
  if (!settings.stepsRate) return findLimit(whole, settings.rate)
  const held = whole[whole.findIndex((step) => faultsAtRate(step, settings.thresholds ?? {}).length > 0) - 1]
  return held
    ? { connections: held.connections, offered: held.offered, requestsPerSecond: held.requestsPerSecond }
    : null
}
