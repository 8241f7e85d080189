import { MessageChannel, type MessagePort, receiveMessageOnPort, Worker } from 'node:worker_threads'
import { Bell, SyncBuffers } from '../../channel/sync-call.js'
import type { Command, Failure, Report } from './messages.js'

const START_TIMEOUT = 30_000
const SPARE_BUFFERS = 4

// A blocked thread gets no `error` or `exit` event, so the I/O thread itself must say that it is going, even when
// its module cannot be loaded.
const BOOTSTRAP = `
const { url, port, bell } = require('node:worker_threads').workerData
let why = 'it exited'
process.on('uncaughtExceptionMonitor', (error) => { why = String(error) })
process.on('exit', () => {
  port.postMessage({ id: 0, failure: { code: 'HEDDLE_IO_THREAD_FAILED', message: 'The I/O thread of callSync failed: ' + why } })
  Atomics.add(new Int32Array(bell), 0, 1)
  Atomics.notify(new Int32Array(bell), 0)
})
import(url).then(({ run }) => run(port, bell)).catch((error) => { why = String(error); process.exit(1) })
`

interface Receiver {
  readonly buffers: SyncBuffers
  receive(report: Report): void
}

let current: IoLink | undefined

/** A thread's line to its I/O thread, which ends with it and never keeps it alive. */
export class IoLink {
  readonly #port: MessagePort
  readonly #bell = new Bell()
  readonly #calls = new Map<number, Receiver>()
  readonly #spare: SyncBuffers[] = []
  /** Infinite once the I/O thread is up. */
  #startDeadline = performance.now() + START_TIMEOUT

  /** Starts the I/O thread on first use, and again if it has failed. */
  static get(): IoLink {
    current?.receive()
    current ??= new IoLink()
    return current
  }

  private constructor() {
    const { port1, port2 } = new MessageChannel()
    this.#port = port1
    const workerData = { url: new URL('./io-thread.js', import.meta.url).href, port: port2, bell: this.#bell.memory }
    // Without the parent's options and preloads: they are meant for the app, and one might wait for the parent.
    const env = { ...process.env, NODE_OPTIONS: '' }
    const worker = new Worker(BOOTSTRAP, { eval: true, execArgv: [], env, workerData, transferList: [port2] })
    worker.on('error', (error) => this.#fail(failure(String(error)))).unref()
  }

  post(command: Command): void {
    this.#port.postMessage(command)
  }

  takeBuffers(): SyncBuffers {
    return this.#spare.pop() ?? new SyncBuffers()
  }

  add(id: number, call: Receiver): void {
    this.#calls.set(id, call)
  }

  /** Passes on the reports that have come, and says whether there were any. */
  receive(): boolean {
    let any = false
    for (let next = receiveMessageOnPort(this.#port); next; next = receiveMessageOnPort(this.#port)) {
      any = true
      this.#dispatch(next.message)
    }
    return any
  }

  /** Like `receive`, but blocks for at most `timeout` milliseconds if there is nothing. */
  wait(timeout: number): boolean {
    const { rings } = this.#bell
    if (this.receive()) return true
    if (performance.now() > this.#startDeadline) this.#fail(failure('it did not start'))
    else this.#bell.wait(rings, timeout)
    return this.receive()
  }

  #dispatch(report: Report): void {
    if (report.id === 0) {
      if (report.failure) this.#fail(report.failure)
      this.#startDeadline = Infinity
      return
    }
    const call = this.#calls.get(report.id)
    if (call === undefined) return
    call.receive(report)
    if (!report.closed) return
    this.#calls.delete(report.id)
    if (this.#spare.length < SPARE_BUFFERS) this.#spare.push(call.buffers)
  }

  #fail(failure: Failure): void {
    if (current === this) current = undefined
    for (const id of this.#calls.keys()) this.#dispatch({ id, closed: true, failure })
    this.#port.close()
  }
}

function failure(why: string): Failure {
  return { code: 'HEDDLE_IO_THREAD_FAILED', message: `The I/O thread of callSync failed: ${why}` }
}
