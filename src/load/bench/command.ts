import { once } from 'node:events'
import net from 'node:net'
import tls from 'node:tls'
import { HeddleError } from '../../protocol/errors.js'
import { formatCount, redactUrl } from '../format.js'
import { findLimit, hasLevelledOff } from '../limit.js'
import { thisMachine } from '../machine.js'
import { measure } from '../measure.js'
import { loadBetween, type Scrape, scrape } from '../metrics.js'
import { checkOutputs } from '../outputs.js'
import { describeStep } from '../report/view.js'
import { type BenchRun, type BenchStep, FORMAT_VERSION } from '../saved-run.js'
import { runSession } from '../session.js'
import { type BenchFlags, type BenchPlan, planBench } from './plan.js'
import { failuresOf } from './verdict.js'

/** 1, 2, 4, ... 4096. */
const DOUBLING = Array.from({ length: 13 }, (_, power) => 2 ** power)
const CONNECT_TIMEOUT = 5000

export async function runBench(target: string, flags: BenchFlags): Promise<void> {
  const plan = await planBench(target, flags)
  await checkOutputs([flags.json, flags.html], [flags.bodyFile])
  await checkReachable(plan.url)
  if (plan.metrics) await scrape(plan.metrics)

  const run = emptyRun(plan)
  await runSession(run, flags, async ({ signal, progress }) => {
    for (const connections of plan.connections ?? DOUBLING) {
      const label = formatCount(connections, 'connection')
      const last = run.steps.at(-1)
      progress.begin(
        last ? `${label} (before: ${describeStep(last)})` : label,
        plan.timing.warmup + plan.timing.duration,
      )
      const step = await runStep(plan, connections, signal, run.notes)
      run.steps.push(step)
      run.limit = findLimit(run.steps, run.settings.rate)
      progress.finish(`${label}: ${describeStep(step)}`)
      if (!plan.connections && hasLevelledOff(run.steps)) break
    }
  })

  const failures = run.interrupted ? [] : failuresOf(run.steps, plan.thresholds)
  if (failures.length > 0) throw new HeddleError('HEDDLE_BENCH_FAILED', failures.join(' '))
}

async function runStep(plan: BenchPlan, connections: number, signal: AbortSignal, notes: string[]): Promise<BenchStep> {
  const { url, method, headers, body, rate, timing, metrics } = plan
  const scrapes: Promise<Scrape | undefined>[] = []
  const onEdge = (): void => {
    if (!metrics) return
    const note = (error: Error): undefined => {
      if (!notes.includes(error.message)) notes.push(error.message)
    }
    scrapes.push(scrape(metrics).catch(note))
  }
  const load = { url: url.href, method, headers, body, rate, connections, ...timing }
  const measurement = await measure(load, { signal, onEdge })
  const [before, after] = await Promise.all(scrapes)
  return { ...measurement, service: before && after ? loadBetween(before, after) : null }
}

function emptyRun({ url, method, headers, body, connections, rate, timing }: BenchPlan): BenchRun {
  return {
    formatVersion: FORMAT_VERSION,
    command: 'bench',
    startedAt: new Date().toISOString(),
    interrupted: false,
    machine: thisMachine(),
    settings: {
      url: redactUrl(url),
      method,
      headerNames: Object.keys(headers),
      bodyBytes: body?.length ?? 0,
      connections,
      rate: rate ?? null,
      ...timing,
    },
    steps: [],
    limit: null,
    notes: [],
  }
}

/** Connects as the load will, which does not verify certificates, and sends no request. */
async function checkReachable(url: URL): Promise<void> {
  const secure = url.protocol === 'https:'
  const host = url.hostname.replace(/^\[|\]$/g, '')
  const port = Number(url.port || (secure ? 443 : 80))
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
