// Reaches worker threads from the acceptor, through the NodeWorker domain of Node's inspector. This opens no port, and
// never waits for a worker. A worker reads the messages in an interrupt, so one in an endless loop answers too; one
// inside a native call does not.

import { EventEmitter } from 'node:events'
import type { NodeWorker, Runtime, Session } from 'node:inspector'
import { HOOKS_KEY, type InspectorHooks } from '../channel/inspector-hooks.js'
import { HeddleError } from '../protocol/errors.js'

/** How long a worker that runs JavaScript may take to answer a simple command, on a busy machine too. */
export const ANSWER_TIMEOUT = 10_000

interface Pending {
  resolve(result: unknown): void
  reject(error: Error): void
}

function failure(message: string, cause?: unknown): HeddleError {
  return new HeddleError('HEDDLE_INSPECTION_FAILED', message, { cause })
}

/** Whether Node's own debugger port is open, as by `node --inspect`. */
export function nodeInspectorIsOpen(): boolean {
  return process.features.inspector && process.getBuiltinModule('node:inspector').url() !== undefined
}

/** One session with each thread of the process. Emits `thread` for each that starts later. */
export class Inspector extends EventEmitter<{ thread: [ThreadSession] }> {
  /** By session id. */
  readonly threads = new Map<string, ThreadSession>()
  private readonly session: Session
  private readonly due: (() => void)[] = []
  private closed = false

  constructor() {
    super()
    try {
      this.session = new (process.getBuiltinModule('node:inspector').Session)()
      this.session.connect()
    } catch (cause) {
      throw failure(`Node's inspector is not available: ${(cause as Error).message}`, cause)
    }
    const { session, threads } = this
    session.on('NodeWorker.attachedToWorker', ({ params }) => {
      this.later(() => {
        const thread = new ThreadSession(session, params, () => threads.delete(params.sessionId))
        threads.set(params.sessionId, thread)
        this.emit('thread', thread)
      })
    })
    session.on('NodeWorker.detachedFromWorker', ({ params }) => {
      this.later(() => threads.get(params.sessionId)?.onClosed())
    })
    session.on('NodeWorker.receivedMessageFromWorker', ({ params }) => {
      this.later(() => threads.get(params.sessionId)?.onMessage(params.message))
    })
    // Tells of the present threads before it returns.
    session.post('NodeWorker.enable', { waitForDebuggerOnStart: false })
    this.catchUp()
  }

  thread(threadId: number): ThreadSession {
    for (const thread of this.threads.values()) if (thread.threadId === threadId) return thread
    throw failure('its thread is not running')
  }

  /** Whatever the sessions have begun ends with them: a profile, and a pause at a breakpoint. */
  close(): void {
    if (this.closed) return
    this.closed = true
    this.session.post('NodeWorker.disable')
    this.catchUp()
    // Disconnecting alone would leave them attached for good.
    for (const thread of this.threads.values()) thread.close()
    this.session.disconnect()
  }

  /** Node delivers events to this thread in an interrupt too, so in the middle of any function of the acceptor. */
  private later(handle: () => void): void {
    if (this.due.push(handle) === 1) void Promise.resolve().then(() => this.catchUp())
  }

  private catchUp(): void {
    while (this.due.length > 0) this.due.shift()?.()
  }
}

/** Emits `message` with the text of all that is no answer to `ask`, and `close`. */
export class ThreadSession extends EventEmitter<{ message: [string]; close: [] }> {
  readonly attached: NodeWorker.AttachedToWorkerEventDataType
  readonly threadId: number
  private readonly session: Session
  private readonly forget: () => void
  private readonly pending = new Map<number, Pending>()
  private lastId = 0
  private closed = false

  constructor(session: Session, attached: NodeWorker.AttachedToWorkerEventDataType, forget: () => void) {
    super()
    this.session = session
    this.attached = attached
    this.forget = forget
    // The title is "[worker 3] name". The protocol's `workerId` is a count of its own.
    this.threadId = Number(/\d+/.exec(attached.workerInfo.title)?.[0])
  }

  send(message: string): void {
    if (!this.closed)
      this.session.post('NodeWorker.sendMessageToWorker', { sessionId: this.attached.sessionId, message })
  }

  ask<Result = unknown>(method: string, params: object = {}, timeout: number = ANSWER_TIMEOUT): Promise<Result> {
    if (this.closed) return Promise.reject(failure('it has ended'))
    const id = ++this.lastId
    let timer: NodeJS.Timeout | undefined
    return new Promise<Result>((resolve, reject) => {
      this.pending.set(id, { resolve, reject })
      const late = (): void => reject(failure(`it did not answer within ${timeout} ms, and may be in a native call`))
      timer = setTimeout(late, timeout)
      this.send(JSON.stringify({ id, method, params }))
    }).finally(() => {
      clearTimeout(timer)
      this.pending.delete(id)
    })
  }

  /** Calls one of the worker's hooks. */
  async call<Name extends keyof InspectorHooks>(
    name: Name,
    argument?: Parameters<InspectorHooks[Name]>[0],
    timeout: number = ANSWER_TIMEOUT,
  ): Promise<ReturnType<InspectorHooks[Name]>> {
    const expression = `globalThis[Symbol.for('${HOOKS_KEY}')].${name}(${JSON.stringify(argument)})`
    type Evaluated = {
      result: { value: ReturnType<InspectorHooks[Name]> }
      exceptionDetails?: Runtime.ExceptionDetails
    }
    // `silent` keeps a debugger that pauses on exceptions from stopping in the hook.
    const answer = await this.ask<Evaluated>(
      'Runtime.evaluate',
      { expression, returnByValue: true, silent: true },
      timeout,
    )
    const { exceptionDetails: thrown } = answer
    if (thrown) throw failure((thrown.exception?.description ?? thrown.text).split('\n')[0])
    return answer.result.value
  }

  close(): void {
    if (!this.closed) this.session.post('NodeWorker.detach', { sessionId: this.attached.sessionId })
    this.onClosed()
  }

  onMessage(message: string): void {
    const pending = this.pending.get(Number(/^\{"id":(\d+),/.exec(message)?.[1]))
    if (pending === undefined) return void this.emit('message', message)
    const { result, error } = JSON.parse(message) as { result?: unknown; error?: { message: string } }
    if (error) pending.reject(failure(error.message))
    else pending.resolve(result)
  }

  onClosed(): void {
    if (this.closed) return
    this.closed = true
    this.forget()
    for (const pending of this.pending.values()) pending.reject(failure('it has ended'))
    this.emit('close')
  }
}

/** Tells an event without parsing it, since some are megabytes long. */
export function isEvent(message: string, method: string): boolean {
  return message.startsWith(`{"method":"${method}"`)
}
