// Not `worker.getHeapSnapshot()`: that turns the snapshot into text on the calling thread, which is the acceptor.

import type { HeapProfiler, InspectorNotification } from 'node:inspector'
import { Inspector, isEvent } from './session.js'
import type { Target } from './target.js'

/** Gives a worker's heap snapshot to `write`, piece by piece. The worker stands still, and its timeouts with it. */
export async function snapshotHeap(target: Target, timeout: number, write: (text: string) => void): Promise<void> {
  const inspector = new Inspector()
  let resume: (() => void) | undefined
  try {
    const thread = inspector.thread(target.threadId)
    // First see that it answers, or one that hangs in a native call would be kept for the whole timeout.
    await thread.ask('HeapProfiler.enable')
    resume = target.pause()
    thread.on('message', (message) => {
      if (!isEvent(message, 'HeapProfiler.addHeapSnapshotChunk')) return
      write((JSON.parse(message) as InspectorNotification<HeapProfiler.AddHeapSnapshotChunkEventDataType>).params.chunk)
    })
    await thread.ask('HeapProfiler.takeHeapSnapshot', {}, timeout)
  } finally {
    inspector.close()
    resume?.()
  }
}
