import type { Timing } from '../flags.js'
import { nameStep } from '../limit.js'
import { thisMachine } from '../machine.js'
import { type Load, measure } from '../measure.js'
import { checkOutputs } from '../outputs.js'
import { describeStep } from '../report/view.js'
import { type CompareRun, type CompareStep, FORMAT_VERSION } from '../saved-run.js'
import type { Usage } from '../servers/probe.js'
import { filesOf, runSession, type Session } from '../session.js'
import { interleave, round, sum } from '../statistics.js'
import { BINARY, checkAnswers } from './answers.js'
import { type Contender, Contenders } from './contenders.js'
import { type CompareFlags, type ComparePlan, planCompare } from './plan.js'
import type { Call, Workload } from './workloads.js'

/** Longer than any step: the clients beside a step are stopped when it ends. */
const FOR_EVER = Number.POSITIVE_INFINITY
/** Past this many, an overload's requests wait in the generator. */
const MOST_CONNECTIONS = 8192

/** What a step puts on each server. */
type Pressure = Timing & Pick<Load, 'connections' | 'offered'>

export async function runCompare(app: string | undefined, flags: CompareFlags): Promise<void> {
  const plan = await planCompare(app, flags)
  await checkOutputs(filesOf(flags), [app])
  const run: CompareRun = {
    formatVersion: FORMAT_VERSION,
    command: 'compare',
    startedAt: new Date().toISOString(),
    interrupted: false,
    machine: thisMachine(),
    settings: {
      app: app ?? null,
      workloads: plan.workloads.map(({ name, title, description }) => ({ name, title, description })),
      rounds: plan.rounds,
      ...plan.timing,
    },
    steps: [],
    notes: [],
  }
  await runSession(run, flags, (session) => new Comparison(plan, run, session).runAll())
}

class Comparison {
  readonly #plan: ComparePlan
  readonly #run: CompareRun
  readonly #session: Session
  /** Counted in steps, each of which is run on every server. */
  #done = 0
  readonly #total: number

  constructor(plan: ComparePlan, run: CompareRun, session: Session) {
    this.#plan = plan
    this.#run = run
    this.#session = session
    this.#total = sum(plan.workloads.map(({ connections, overload }) => (overload?.multiples ?? connections).length))
  }

  async runAll(): Promise<void> {
    const { app, workloads, timing } = this.#plan
    const contenders = new Contenders(this.#plan, this.#session.signal, (text) => this.#note(text))
    for (const workload of workloads) {
      // New servers for each workload, so that none inherits another's memory.
      try {
        this.#show(`${workload.title}: starting servers`, 0)
        const servers = await contenders.start(workload.proxied)
        // A mistyped last path should not cost the minutes that the others take.
        const toCheck = app !== undefined && workload === workloads[0] ? workloads : [workload]
        for (const each of toCheck) await this.#check(each, servers)
        await this.#warmUp(workload, servers)
        if (workload.overload) await this.#overload(workload, workload.overload, servers, contenders)
        else
          for (const connections of workload.connections)
            await this.#runStep(workload, { ...timing, connections }, servers)
      } finally {
        await contenders.stop()
      }
    }
  }

  async #check({ title, call, beside }: Workload, servers: Contender[]): Promise<void> {
    for (const each of beside ? [call, beside] : [call]) {
      if (await checkAnswers(servers, each, this.#plan.timing.timeout, this.#session.signal)) continue
      this.#note(`The servers' bodies for ${title} differ. Unless they hold a time or an id, the work is not the same.`)
    }
  }

  /** The few calls of a small first step would leave most workers, and their compiler, cold. */
  async #warmUp({ call }: Workload, servers: Contender[]): Promise<void> {
    const { timing } = this.#plan
    if (timing.warmup === 0) return
    for (const server of servers) {
      const load = loadOf(server, call, {
        ...timing,
        connections: server.workers * 2,
        warmup: 0,
        duration: timing.warmup,
      })
      await measure(load, { signal: this.#session.signal })
    }
  }

  /** Every measurement has a new server: one that goes on working for clients who have left would take the cores. */
  async #overload(
    workload: Workload,
    { multiples, patience }: NonNullable<Workload['overload']>,
    servers: Contender[],
    contenders: Contenders,
  ): Promise<void> {
    const { timing } = this.#plan
    const saturating = loadOf(servers[0], workload.call, { ...timing, connections: 8 * servers[0].workers })
    const capacity = (await measure(saturating, { signal: this.#session.signal })).requestsPerSecond
    for (const multiple of multiples) {
      // Any server answers in time until its backlog has grown.
      const warmup = timing.warmup + (multiple > 1 ? 2 * timing.duration : 0)
      const offered = Math.max(1, Math.round(multiple * capacity))
      const pressure = { ...timing, warmup, timeout: patience, offered, connections: MOST_CONNECTIONS }
      await this.#runStep(workload, pressure, servers, ({ name }) => contenders.restart(name))
    }
  }

  async #runStep(
    workload: Workload,
    pressure: Pressure,
    servers: Contender[],
    prepare = async (server: Contender): Promise<Contender> => server,
  ): Promise<void> {
    const { rounds } = this.#plan
    const { signal, progress } = this.#session
    const finished = new Map<Contender, CompareStep[]>(servers.map((server) => [server, []]))
    try {
      await interleave(servers, rounds, async (server) => {
        const label = `${workload.title}, ${server.name}, ${nameStep(pressure)}`
        this.#show(label, 1 / rounds / servers.length, pressure)
        const steps = finished.get(server) ?? []
        // A part of a later round says less than a whole earlier one.
        const onPartial = (sofar: CompareStep): unknown => steps.length === 0 && steps.push(sofar)
        const step = await measureOn(await prepare(server), workload, pressure, signal, onPartial)
        steps.push(step)
        progress.finish(`${label}: ${describeStep(step)}`)
      })
    } finally {
      // One real run, so that a row's figures belong together. Of an even number, the slower of the middle two.
      for (const steps of finished.values()) {
        const middle = steps.sort((a, b) => a.requestsPerSecond - b.requestsPerSecond)[(steps.length - 1) >> 1]
        if (middle) this.#run.steps.push(middle)
      }
    }
  }

  #show(label: string, advance: number, { warmup, duration }: Timing = this.#plan.timing): void {
    const from = this.#done / this.#total
    this.#done += advance
    this.#session.progress.begin(label, warmup + duration, from, this.#done / this.#total)
  }

  #note(text: string): void {
    if (!this.#run.notes.includes(text)) this.#run.notes.push(text)
  }
}

function loadOf({ url }: Contender, { path, body, bodyDelay }: Call, pressure: Pressure): Load {
  return { url: url + path, ...pressure, ...(body && { method: 'POST', headers: BINARY, body, bodyDelay }) }
}

async function measureOn(
  server: Contender,
  { name, call, beside }: Workload,
  pressure: Pressure,
  signal: AbortSignal,
  onPartial: (step: CompareStep) => void,
): Promise<CompareStep> {
  const about = { workload: name, server: server.name, workers: server.workers }
  const ended = new AbortController()
  const others =
    beside &&
    measure(loadOf(server, beside, { ...pressure, connections: beside.connections, duration: FOR_EVER }), {
      signal: ended.signal,
    }).catch((error) => {
      if (!ended.signal.aborted) throw error
    })
  try {
    const readings: Promise<Usage>[] = []
    let peakMemory = 0
    const onEdge = (): void => {
      const reading = server.usage()
      // It is awaited only once the step is over.
      reading.then((usage) => (peakMemory = usage.peakMemory)).catch(() => {})
      readings.push(reading)
    }
    const measurement = await measure(loadOf(server, call, pressure), {
      signal,
      onEdge,
      // Ctrl-C reaches the servers too, so they are asked nothing more.
      onPartial: (sofar) => onPartial({ ...about, ...sofar, cpuPerRequest: null, peakMemory }),
    })
    const [before, after] = await Promise.all(readings)
    const cpuPerSecond = (1000 * (after.cpu - before.cpu)) / (after.at - before.at)
    const { requestsPerSecond } = measurement
    return {
      ...about,
      ...measurement,
      cpuPerRequest: requestsPerSecond > 0 ? round(cpuPerSecond / requestsPerSecond, 4) : null,
      peakMemory: after.peakMemory,
    }
  } finally {
    ended.abort()
    await others
  }
}
