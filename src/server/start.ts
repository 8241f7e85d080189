// Puts a server together from its parts, and takes it through start, reload and shutdown.

import { dirname } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Logger } from 'pino'
import { Acceptor } from '../acceptor/acceptor.js'
import { type Binding, listenError } from '../acceptor/listener.js'
import { reasonOf } from '../acceptor/refusal.js'
import { type Admin, createAdmin } from '../admin/admin.js'
import { createLogger, type Logs } from '../admin/logger.js'
import type { ServerView } from '../admin/monitor.js'
import { budgetMemory } from '../channel/body-budget.js'
import { describeError, withoutQuery } from '../channel/describe-error.js'
import type { LocalAddress } from '../channel/questions.js'
import type { Settings } from '../config/settings.js'
import type { Target } from '../inspector/target.js'
import { Pool } from '../pool/pool.js'
import { watchCode } from '../pool/watch.js'
import { HeddleError } from '../protocol/errors.js'
import { Address } from './address.js'
import { Debugging } from './debugging.js'
import { Launcher } from './launcher.js'
import { threadsEnd } from './patience.js'
import { queuesOf } from './queues.js'
import { Release } from './release.js'
import { routeLog } from './route-log.js'
import { SharedProcess } from './shared-process.js'
import { viewOf } from './view.js'

/** `write` takes the output in place of stdout and stderr. */
export async function startServer(
  settings: Settings,
  write?: (stream: 1 | 2, text: string) => void,
): Promise<RunningServer> {
  const server = new RunningServer(settings, await createLogger(settings.logLevel, write), write === undefined)
  try {
    await server.start()
  } catch (error) {
    await server.destroy()
    throw error
  }
  return server
}

export class RunningServer {
  adminUrl = ''
  readonly log: Logger
  readonly view: ServerView
  /** Resolves, with the cause, if no worker can ever start again. Whoever runs the server should then close it. */
  readonly stranded: Promise<HeddleError>
  private readonly settings: Settings
  private readonly logs: Logs
  private readonly acceptor: Acceptor
  private readonly admin: Admin
  private readonly address: Address
  private readonly shared: SharedProcess
  private readonly files: Release
  private readonly launcher: Launcher
  private readonly debugging: Debugging
  private readonly pools: Pool[] = []
  private serving = false
  private stopWatching: (() => void) | undefined
  /** The reload under way, and the one that waits for it: the code may have changed since the first began. */
  private reloading: Promise<unknown> = Promise.resolve()
  private nextReload: Promise<void> | undefined
  private closing: Promise<void> | undefined
  private destroying: Promise<boolean> | undefined
  private readonly forced = new AbortController()

  constructor(settings: Settings, logs: Logs, ownsOutput: boolean) {
    this.settings = settings
    this.logs = logs
    this.log = logs.log
    this.acceptor = new Acceptor(
      { ...settings, pools: queuesOf(settings) },
      {
        routeChanged: routeLog(this.log),
        callEnded: (call, now) => this.admin.monitor.callEnded(call, now),
        rejected: (error) => this.admin.monitor.rejected(reasonOf(error)),
        connectionFailed: (error) => this.log.error(describeError(error), 'connection failed'),
        handlerTimedOut: ({ poolName: pool, workerId: worker, requestId, method, target }) =>
          this.log.warn({ pool, worker, requestId, method, path: withoutQuery(target) }, 'handler timed out'),
      },
    )
    this.address = new Address(settings, (binding) => this.bind(binding))
    this.shared = new SharedProcess((message) => this.log.warn(message))
    this.files = new Release(settings, this.shared)
    this.stranded = this.files.lost
    this.launcher = new Launcher(settings, this.address, this.shared, ownsOutput)
    this.view = viewOf(this.acceptor, this.pools, () => this.serving)
    const targets = (): Target[] => this.pools.flatMap((pool) => pool.workers.map((worker) => worker.inspection))
    this.admin = createAdmin(this.view, settings, logs, { reload: () => this.reload(), targets })
    this.debugging = new Debugging(targets)
  }

  get url(): string {
    return this.acceptor.listener.url
  }

  async start(): Promise<void> {
    const { settings, address, log } = this
    // The ports come first: one that is in use should fail before any app code has run.
    if (!address.isUpToTheApp) await address.listen()
    this.adminUrl = await this.admin.listen().catch((error: unknown) => {
      throw listenError(
        error,
        `the admin address ${settings.adminHost}:${settings.adminPort}`,
        '--admin-port',
        '--admin-host',
      )
    })
    await this.debugging.listen(settings, log)
    this.createPools()
    // A save during the first load must not be missed, so the watch comes first and its reload waits.
    if (settings.watch) {
      const roots = settings.pools.flatMap(({ app }) => (typeof app === 'string' ? [dirname(app)] : []))
      const reload = (): void => void this.reload().catch(() => {})
      this.stopWatching = watchCode(roots, reload, (error) =>
        log.warn({ error: error.message }, 'cannot watch for changes'),
      )
    }
    const starting = this.switchWorkers().then(() => {
      this.serving = this.destroying === undefined
    })
    this.reloading = starting.catch(() => {})
    await starting
    const pools = this.view.pools.map(({ name, mode, workers }) => ({ name, mode, workers: workers.length }))
    log.info({ url: this.url, adminUrl: this.adminUrl, pools }, 'listening')
  }

  /** Resolves once the new code takes the calls. If it rejects, the old code is still serving. */
  reload(): Promise<void> {
    if (this.nextReload === undefined) {
      this.nextReload = this.reloading.then(() => {
        this.nextReload = undefined
        return this.reloadNow()
      })
      this.reloading = this.nextReload.catch(() => {})
    }
    return this.nextReload
  }

  /** Drains, and passes `signal` on to the apps. Rejects if the drain had to be forced. */
  close(signal: NodeJS.Signals = 'SIGTERM'): Promise<void> {
    this.launcher.signal = signal
    this.closing ??= this.closeNow()
    return this.closing
  }

  /** Ends everything now. False if a thread is stuck in native code, so that `process.exit` would hang. */
  destroy(): Promise<boolean> {
    this.destroying ??= this.destroyNow()
    return this.destroying
  }

  private async bind(binding: Binding): Promise<LocalAddress> {
    const { acceptor, log } = this
    // Connections to an earlier binding stay open.
    acceptor.listener.stopAccepting()
    acceptor.listener.binding = binding
    await acceptor.listen((error) => log.warn({ error: error.message }, 'cannot accept a connection'))
    if (this.destroying !== undefined) acceptor.destroy()
    return { localAddress: acceptor.listener.address, localPort: acceptor.listener.port }
  }

  private createPools(): void {
    const { settings, logs } = this
    const { context, scheduler, listener } = this.acceptor
    const workerSettings = {
      acceptorBell: scheduler.bellMemory,
      loans: scheduler.lender.loans.memory,
      requestIdPrefix: context.requestIdPrefix,
      showRequestId: settings.accessLog,
      secure: listener.secure,
      trustProxy: settings.trustProxy,
      routes: settings.routes,
      maxBufferedBody: settings.maxBufferedBody,
      maxBufferedTotal: settings.maxBufferedTotal,
      bodyBudget: budgetMemory(),
      bodyTimeout: settings.bodyTimeout,
      nativeGlobals: settings.nativeGlobals,
      // The defaults stand in until the app has settled the address.
      get localAddress(): string {
        return listener.url === '' ? settings.host : listener.address
      },
      get localPort(): number {
        return listener.url === '' ? settings.port : listener.port
      },
    }
    let workerId = 0
    const said = new Set<string>()
    for (const [index, poolSettings] of settings.pools.entries()) {
      this.pools.push(
        new Pool({
          settings: poolSettings,
          workerSettings,
          startTimeout: settings.startTimeout,
          drainTimeout: settings.drainTimeout,
          queue: scheduler.pools[index],
          monitor: this.admin.monitor,
          nextWorkerId: () => ++workerId,
          locateApp: () => this.files.locate(poolSettings.app),
          startFailed: (anyServing) => this.files.startFailed(poolSettings.app, anyServing),
          launch: () => this.launcher.launch(),
          answer: (question, deadline) => this.launcher.answer(poolSettings, question, deadline),
          log: (level, message, fields) => logs.log[level](fields, message),
          isNews: (message) => said.size < said.add(message).size,
          output: (stream, bytes) => logs.raw(stream, bytes),
        }),
      )
    }
  }

  /** All pools switch to new workers, or none does. */
  private async switchWorkers(): Promise<void> {
    const undo = this.files.renew()
    const crews = this.pools.map((pool) => pool.prepare())
    crews[0].catch((error: unknown) => this.address.abandon(error))
    const results = await Promise.allSettled(crews)
    const failure = results.find((result) => result.status === 'rejected')
    for (const [index, result] of results.entries()) {
      if (result.status === 'rejected') continue
      if (failure === undefined) this.pools[index].commit(result.value)
      else this.pools[index].dismiss(result.value.workers)
    }
    if (failure === undefined) return
    undo()
    throw failure.reason
  }

  private async reloadNow(): Promise<void> {
    if (!this.serving) throw new HeddleError('HEDDLE_CLOSED', 'Cannot reload: the server is shutting down')
    this.log.info('reloading')
    try {
      const useCertificate = await this.acceptor.listener.prepareReload()
      await this.switchWorkers()
      useCertificate()
    } catch (error) {
      if (this.serving) this.log.error({ error: (error as Error).message }, 'reload failed; the old code keeps serving')
      throw error
    }
    this.log.info('reloaded')
  }

  private async closeNow(): Promise<void> {
    if (this.destroying !== undefined) return void (await this.destroying)
    const { shutdownDelay, drainTimeout } = this.settings
    const { signal } = this.forced
    this.serving = false
    this.stopWatching?.()
    this.log.info('shutting down')
    // While load balancers take notice, each response already sends its client elsewhere.
    this.acceptor.askClientsToLeave()
    if (shutdownDelay > 0) await sleep(shutdownDelay, undefined, { signal }).catch(() => {})

    const timer = drainTimeout > 0 ? setTimeout(() => this.giveUp(), drainTimeout) : undefined
    if (drainTimeout > 0) this.launcher.deadline = performance.now() + drainTimeout
    await this.acceptor.drain()
    const clean = (await Promise.all(this.pools.map((pool) => pool.close()))).every(Boolean)
    await this.acceptor.closed()
    clearTimeout(timer)
    const forced = signal.aborted || !clean
    if (!forced) this.log.info('stopped')
    await this.destroy()
    if (forced) {
      throw new HeddleError(
        'HEDDLE_DRAIN_TIMEOUT',
        'The shutdown was forced before all work had finished. See the log; --drain-timeout sets the time allowed.',
      )
    }
  }

  private giveUp(): void {
    this.log.error(
      { callCount: this.view.openCalls().length },
      `the drain timeout of ${this.settings.drainTimeout} ms is over`,
    )
    void this.destroy()
  }

  private async destroyNow(): Promise<boolean> {
    this.serving = false
    this.forced.abort()
    this.stopWatching?.()
    this.debugging.close()
    const threadsGone = Promise.all(this.pools.map((pool) => pool.destroy()))
    this.acceptor.destroy()
    const gone = await threadsEnd(threadsGone)
    if (!gone) this.log.error('a worker is stuck in native code and cannot be ended')
    this.shared.restore()
    await this.admin.close()
    await this.logs.flush()
    return gone
  }
}
