// The piscina task of a worker: it loads the app and serves until the pool ends the thread.

import { setInterval } from 'node:timers'
import { getHeapStatistics } from 'node:v8'
import { threadId } from 'node:worker_threads'
import { setBlockingHost } from '../src/channel/blocking-host.js'
import { describeError } from '../src/channel/describe-error.js'
import { encodeError, LOAD_FAILED, LOADED, REPORT, UNFINISHED } from '../src/channel/frames.js'
import { HEAP_USED, THREAD_ID, WorkerMemory, type WorkerTask } from '../src/channel/worker-memory.js'
import { HeddleError } from '../src/protocol/errors.js'
import { survivesLateWrite } from './fetch/excuses.js'
import { installGlobals } from './fetch/globals.js'
import { installInspectorHooks } from './inspector/hooks.js'
import { readLimitsOf } from './limits/body-limits.js'
import type { LoadedApp } from './loader/load-app.js'
import { endWorker } from './program/ending.js'
import { holdEventLoop } from './program/event-loop.js'
import { type Host, hostOf } from './program/host.js'
import type { WorkerContext } from './runtime/app.js'
import { containCrashes } from './runtime/containment.js'
import { Outbox } from './runtime/outbox.js'
import { dropRepeatedErrors, reportCaught, reportLoadCrashes, reportsSent, sentrySent } from './runtime/reporters.js'
import { ServeLoop } from './runtime/serve-loop.js'
import { captureOutput } from './runtime/stdio.js'
import { startTelemetry } from './telemetry/telemetry.js'
import { traceWhenRegistered } from './telemetry/tracing.js'

/** Never resolves: a thread that has loaded an app must not go back to piscina for another task. */
export async function run(task: WorkerTask): Promise<never> {
  const memory = new WorkerMemory(task.memory)
  const outbox = new Outbox(memory, task.acceptorBell)
  memory.gauges[THREAD_ID] = threadId
  process.env.HEDDLE_INSTANCE = String(task.instance)
  // The commands have taken these out already, but a program that calls `serve()` keeps its variables.
  delete process.env.HEDDLE_ADMIN_TOKEN
  delete process.env.HEDDLE_TLS_PASSPHRASE
  installInspectorHooks()
  captureOutput(outbox)
  dropRepeatedErrors()
  const heartbeat = (): void => {
    outbox.beat()
    memory.gauges[HEAP_USED] = getHeapStatistics().used_heap_size
  }
  setInterval(heartbeat, task.heartbeatInterval).unref()
  holdEventLoop()

  const logFailure = (message: string) => (error: unknown) =>
    outbox.log({ level: 'error', message, fields: describeError(error) })
  const background = new Set<Promise<unknown>>()
  const backgroundDone = async (): Promise<void> => {
    while (background.size > 0) await Promise.all(background)
  }
  const { workerId, bodyTimeout, nativeGlobals, localAddress, localPort } = task
  const context: WorkerContext = {
    workerId,
    readLimits: readLimitsOf(task),
    bodyTimeout,
    nativeGlobals,
    localAddress,
    localPort,
    waitUntil(work) {
      const settled = Promise.resolve(work)
        .catch(logFailure('waitUntil work failed'))
        .finally(() => background.delete(settled))
      background.add(settled)
    },
  }
  const appPath = typeof task.app === 'string' ? task.app : undefined
  const warnOnce = (message: string): void => outbox.log({ level: 'warn', message, fields: {}, once: true })
  const telemetry = startTelemetry({
    counters: memory.counters,
    report: (text) => outbox.message(REPORT, text),
    appPath,
  })

  const loadOver = reportLoadCrashes()
  try {
    const host = hostOf(task, outbox, context)
    const app = await load(task, context, host)
    await traceWhenRegistered(app, { appPath, routes: task.routes, workerId, warn: warnOnce })
    // Only a pool of several has this worker, and it does not load what the app keeps for instance 0.
    if (task.instance === 1 && appPath !== undefined) {
      for (const line of (await import('./state/warnings.js')).stateWarnings(appPath, task.sticky)) warnOnce(line)
    }
    await loadOver()
    const loop: ServeLoop = new ServeLoop(task, memory, outbox, app, async () => {
      await backgroundDone()
      await endWorker(host, {
        begin: () => app.onDrained?.() ?? 'close',
        async close() {
          await (async () => app.close?.())().catch(logFailure("the app's close() failed"))
          await backgroundDone()
          await sentrySent()
        },
        closeUpgraded: () => loop.closeUpgraded(),
        flush: () => telemetry.flush(),
        reportUnfinished: () => outbox.message(UNFINISHED, ''),
      })
    })
    setBlockingHost(loop)
    containCrashes(loop, {
      harmless: survivesLateWrite,
      backgroundDone,
      flush: () => telemetry.flush(),
    })
    heartbeat()
    outbox.message(LOADED, app.shape)
  } catch (error) {
    await loadOver()
    const known = error instanceof HeddleError
    if (known && error.cause !== undefined) {
      reportCaught(error.cause)
      await reportsSent()
    }
    const { error: message, stack = message } = describeError(error)
    outbox.message(
      LOAD_FAILED,
      encodeError(known ? error : new HeddleError('HEDDLE_APP_FAILED', `The app failed to load: ${stack}`)),
    )
  }
  return new Promise(() => {})
}

async function load(task: WorkerTask, context: WorkerContext, host: Host): Promise<LoadedApp> {
  if (!task.nativeGlobals) installGlobals()
  if (typeof task.app === 'string') return (await import('./loader/load-app.js')).loadApp(task.app, context, host)
  return (await import('./proxy/proxy-app.js')).proxyApp(task.app.upstreams, task)
}
