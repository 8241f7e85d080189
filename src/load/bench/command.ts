import { once } from 'node:events'
import net from 'node:net'
import tls from 'node:tls'
import { HeddleError } from '../../protocol/errors.js'
import { nameStep } from '../limit.js'
import { thisMachine } from '../machine.js'
import { type Load, measure } from '../measure.js'
import { loadBetween, type Scrape, scrape } from '../metrics.js'
import { checkOutputs } from '../outputs.js'
import { redactUrl, secretsIn } from '../redact.js'
import { describeStep } from '../report/view.js'
import { addressOf, inTurn, type WireRequest } from '../request.js'
import { type BenchRun, type BenchStep, FORMAT_VERSION, type Measurement } from '../saved-run.js'
import { filesOf, runSession, type Session } from '../session.js'
import { round } from '../statistics.js'
import { type BenchFlags, type BenchPlan, planBench } from './plan.js'
import { Pulse } from './pulse.js'
import { addStep, limitOf, searchConnections, searchRates } from './search.js'
import { failuresOf } from './thresholds.js'
import { describeStop } from './verdict.js'

const CONNECT_TIMEOUT = 5000
/** Past this many, a stepped rate's requests wait in the generator. */
const CONNECTIONS_FOR_A_RATE = 4096
const LEAST_PATIENCE = 2000
/** A rate is doubled twice past what the service held, which can leave it this many steps' time of work to do. */
const BACKLOG_IN_STEPS = 4

export async function runBench(target: string, flags: BenchFlags): Promise<void> {
  const plan = await planBench(target, flags)
  for (const warning of plan.warnings) process.stderr.write(`heddle: ${warning}\n`)
  await checkOutputs(filesOf(flags), [flags.bodyFile, flags.requests])
  await checkReachable(plan.url)
  if (plan.metrics) await scrape(plan.metrics)

  const run = emptyRun(plan)
  await runSession(run, flags, async (session) => {
    await new Stepper(plan, run, session).runAll()
    const reasons = run.stopped ? [describeStop(run.stopped)] : failuresOf(run.steps, plan.thresholds)
    run.verdict = { passed: reasons.length === 0, reasons }
  })
  if (run.verdict?.passed === false) throw new HeddleError('HEDDLE_BENCH_FAILED', run.verdict.reasons.join(' '))
}

class Stepper {
  readonly #plan: BenchPlan
  readonly #run: BenchRun
  readonly #session: Session
  readonly #pulse = new Pulse()
  readonly #startedAt = performance.now()
  /** One turn for the whole run, so that short steps still get through a long list. */
  readonly #nextRequest: () => WireRequest
  #lastAnsweredStep = ''

  constructor(plan: BenchPlan, run: BenchRun, session: Session) {
    this.#plan = plan
    this.#run = run
    this.#session = session
    this.#nextRequest = inTurn(plan.url, plan.requests)
  }

  async runAll(): Promise<void> {
    const { url, connections, rate, rates, timing, thresholds } = this.#plan
    const { progress, signal } = this.#session
    const { steps } = this.#run
    const search = rates ? searchRates(steps, rates, thresholds) : searchConnections(steps, connections, rate ?? null)
    let before = ''
    for (const size of search) {
      const sized = rates
        ? { offered: size, connections: connections?.[0] ?? CONNECTIONS_FOR_A_RATE }
        : { rate, connections: size }
      const load: Load = { url: url.href, nextRequest: this.#nextRequest, ...sized, ...timing }
      const name = nameStep(load)
      const label = steps.some((step) => nameStep(step) === name) ? `${name}, again` : name
      progress.begin(label + before, timing.warmup + timing.duration)
      const step = await this.#runStep(load)
      progress.finish(`${label}: ${step ? describeStep(step) : 'no answer'}`)
      before = step ? ` (before: ${describeStep(step)})` : ''
      const patience = LEAST_PATIENCE + (rates ? BACKLOG_IN_STEPS * (timing.warmup + timing.duration) : 0)
      if (this.#pulse.isSilent) progress.begin('waiting for the target to answer again', patience)
      if (!step || step.partial || (await this.#pulse.hasStopped(load, patience, signal))) return this.#noteStop()
    }
  }

  /** Adds the step to the run. Where the service has gone, the step is partial, or there is none. */
  async #runStep(load: Load): Promise<BenchStep | undefined> {
    const { signal } = this.#session
    const name = nameStep(load)
    const silence = new AbortController()
    const scrapes: Promise<Scrape | undefined>[] = []
    let partial: BenchStep | undefined
    let measurement: Measurement
    try {
      measurement = await measure(load, {
        signal: AbortSignal.any([signal, silence.signal]),
        onEdge: () =>
          this.#plan.metrics && scrapes.push(scrape(this.#plan.metrics).catch((error) => this.#note(error))),
        onPartial: (sofar) => {
          partial = { ...sofar, service: null }
          // A part of a second measurement says less than the whole first one.
          if (!this.#run.steps.some((step) => nameStep(step) === name)) this.#add(partial)
        },
        onOutcome: (outcome, _latency, now, request, code) => {
          this.#pulse.note(outcome, now, request, code)
          if (this.#pulse.lastAnswerAt === now) this.#lastAnsweredStep = name
          else if (this.#pulse.isGone(load.timeout, now)) silence.abort()
        },
      })
    } catch (error) {
      if (signal.aborted || !silence.signal.aborted) throw error
      return partial
    }
    const [before, after] = await Promise.all(scrapes)
    const step = { ...measurement, service: before && after ? loadBetween(before, after) : null }
    this.#add(step)
    return step
  }

  #add(step: BenchStep): void {
    addStep(this.#run.steps, step)
    this.#run.limit = limitOf(this.#run)
  }

  #note({ message }: Error): undefined {
    if (!this.#run.notes.includes(message)) this.#run.notes.push(message)
  }

  #noteStop(): void {
    const { lastAnswerAt, cause } = this.#pulse
    const at = new Date(Date.now() - (performance.now() - lastAnswerAt)).toISOString()
    const seconds = round((lastAnswerAt - this.#startedAt) / 1000, 1)
    this.#run.stopped = { at, seconds, step: this.#lastAnsweredStep, cause }
    this.#run.limit = null
  }
}

function emptyRun(plan: BenchPlan): BenchRun {
  const { url, method, headers, body, connections, rate, rates, file, thresholds, timing } = plan
  return {
    formatVersion: FORMAT_VERSION,
    command: 'bench',
    startedAt: new Date().toISOString(),
    interrupted: false,
    machine: thisMachine(),
    settings: {
      url: redactUrl(url, secretsIn(Object.entries(headers))),
      method,
      headerNames: Object.keys(headers),
      bodyBytes: body?.length ?? 0,
      connections,
      rate: rate ?? null,
      ...(rates && { stepsRate: true }),
      ...(file && { requests: { file: file.name, count: plan.requests.length, leftOut: file.leftOut } }),
      thresholds,
      ...timing,
    },
    steps: [],
    limit: null,
    notes: [...(file?.notes ?? [])],
  }
}

/** Connects as the load will, which does not verify certificates, and sends no request. */
async function checkReachable(url: URL): Promise<void> {
  const secure = url.protocol === 'https:'
  const { hostname: host, port } = addressOf(url)
  const socket = secure
    ? tls.connect({ host, port, servername: net.isIP(host) ? undefined : host, rejectUnauthorized: false })
    : net.connect({ host, port })
  socket.setTimeout(CONNECT_TIMEOUT, () => socket.destroy(new Error(`no connection in ${CONNECT_TIMEOUT / 1000} s`)))
  try {
    await once(socket, secure ? 'secureConnect' : 'connect')
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException
    const remedy = 'Start the service, or check the scheme, host and port.'
    throw new HeddleError('HEDDLE_UNREACHABLE', `Cannot reach ${url.origin}: ${code ?? message}. ${remedy}`)
  } finally {
    socket.destroy()
  }
}
