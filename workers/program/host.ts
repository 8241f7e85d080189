import { FAILING, type Failure, type LogEntry, QUESTION } from '../../src/channel/frames.js'
import { AnswerSlot, type Ask, type Launch, type LocalAddress } from '../../src/channel/questions.js'
import type { WorkerTask } from '../../src/channel/worker-memory.js'
import type { Outbox } from '../runtime/outbox.js'

/** The server, as the code that launches and ends an app sees it. */
export interface Host {
  readonly launch: Launch
  /** Whether the acceptor speaks TLS. */
  readonly secure: boolean
  /** Blocks until the acceptor's thread has answered. Throws what that threw. */
  readonly ask: Ask
  /** Records where the acceptor has come to listen. */
  settle(address: LocalAddress): void
  /** Has this worker replaced and drained. */
  retire(reason: string): void
  /** A warning without fields is the same in every worker, and is logged once. */
  warn(message: string, fields?: LogEntry['fields']): void
}

export function hostOf(task: WorkerTask, outbox: Outbox, context: LocalAddress): Host {
  const slot = new AnswerSlot(task.answers)
  const ask = (kind: string, detail: object): unknown => {
    outbox.message(QUESTION, JSON.stringify({ kind, ...detail }))
    return slot.take()
  }
  return {
    launch: task.launch,
    secure: task.secure,
    ask: ask as Ask,
    settle: (address) => void Object.assign(context, address),
    retire: (reason) => outbox.message(FAILING, JSON.stringify({ error: reason, retiring: true } satisfies Failure)),
    warn: (message, fields) => outbox.log({ level: 'warn', message, fields: fields ?? {}, once: fields === undefined }),
  }
}
