// Joins one debugger to one worker. To the debugger that worker is the main thread, which is all that Chrome can debug;
// one that asks for NodeWorker, as VS Code does, gets the other threads through it.

import type { WebSocket } from 'ws'
import { withSources } from './inline-sources.js'
import { Inspector, isEvent, type ThreadSession } from './session.js'
import type { Target } from './target.js'

interface Command {
  id: number
  method: string
  params?: { sessionId?: string; message?: string }
}

export class DebugBridge {
  private readonly socket: WebSocket
  private readonly targets: () => readonly Target[]
  private readonly inspector = new Inspector()
  private readonly own: ThreadSession
  /** For each thread that stands at a breakpoint, what starts its timeouts again. */
  private readonly pauses = new Map<ThreadSession, () => void>()
  private showsOthers = false

  /** Throws if the thread is gone. */
  constructor(socket: WebSocket, threadId: number, targets: () => readonly Target[]) {
    const { inspector } = this
    this.socket = socket
    this.targets = targets
    socket.on('close', () => inspector.close())
    this.own = inspector.thread(threadId).on('close', () => socket.close(1001, 'The worker has ended'))
    for (const thread of inspector.threads.values()) this.follow(thread)
    inspector.on('thread', (thread) => this.follow(thread))
    socket.on('message', (data) => {
      try {
        this.onCommand(data.toString())
      } catch {
        socket.close(1007, 'That is no command of the inspector protocol')
      }
    })
  }

  close(): void {
    this.inspector.close()
    this.socket.terminate()
  }

  private follow(thread: ThreadSession): void {
    const { sessionId } = thread.attached
    this.tell(thread, 'NodeWorker.attachedToWorker', thread.attached)
    thread.on('message', (text) => {
      const message = isEvent(text, 'Debugger.scriptParsed') ? withSources(text) : text
      if (isEvent(message, 'Debugger.paused')) this.onPaused(thread)
      else if (isEvent(message, 'Debugger.resumed')) this.onResumed(thread)
      if (thread === this.own) this.socket.send(message)
      else this.tell(thread, 'NodeWorker.receivedMessageFromWorker', { sessionId, message })
    })
    thread.on('close', () => {
      this.onResumed(thread)
      this.tell(thread, 'NodeWorker.detachedFromWorker', { sessionId })
    })
  }

  private tell(thread: ThreadSession, method: string, params: object): void {
    if (this.showsOthers && thread !== this.own) this.socket.send(JSON.stringify({ method, params }))
  }

  private onCommand(text: string): void {
    const { id, method, params } = JSON.parse(text) as Command
    if (!method.startsWith('NodeWorker.')) return void this.pass(this.own, text)
    const { threads } = this.inspector
    const other = threads.get(params?.sessionId ?? '')
    if (method === 'NodeWorker.sendMessageToWorker' && other) this.pass(other, String(params?.message))
    else if (method === 'NodeWorker.detach') other?.close()
    else if (method === 'NodeWorker.disable') this.showsOthers = false
    else if (method === 'NodeWorker.enable' && !this.showsOthers) {
      this.showsOthers = true
      for (const thread of threads.values()) this.tell(thread, 'NodeWorker.attachedToWorker', thread.attached)
    }
    this.socket.send(JSON.stringify({ id, result: {} }))
  }

  private pass(thread: ThreadSession, command: string): void {
    // This resumes the thread without an event that says so.
    if ((JSON.parse(command) as Command).method === 'Debugger.disable') this.onResumed(thread)
    thread.send(command)
  }

  private onPaused(thread: ThreadSession): void {
    const target = this.targets().find(({ threadId }) => threadId === thread.threadId)
    if (target === undefined || this.pauses.has(thread)) return
    const resume = target.pause()
    // A paused thread cannot be terminated.
    const cancel = target.beforeEnd(() => thread.close())
    this.pauses.set(thread, () => {
      cancel()
      resume()
    })
  }

  private onResumed(thread: ThreadSession): void {
    this.pauses.get(thread)?.()
    this.pauses.delete(thread)
  }
}
