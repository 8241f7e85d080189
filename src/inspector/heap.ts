// The worker writes its snapshot to a temporary file. The other ways hold up the acceptor: `worker.getHeapSnapshot()`
// turns the snapshot into text on the calling thread, and the inspector's pieces come faster than it can parse them.

import { createReadStream } from 'node:fs'
import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { Inspector } from './session.js'
import type { Target } from './target.js'

/** Gives a worker's heap snapshot to `write`, piece by piece. The worker stands still, and its timeouts with it. */
export async function snapshotHeap(
  target: Target,
  timeout: number,
  write: (piece: Buffer) => Promise<void>,
): Promise<void> {
  // Only this user can enter the folder.
  const folder = await mkdtemp(join(tmpdir(), 'heddle-heap-')).catch((cause: Error) => {
    throw new Error(`it needs a temporary folder that the server can write to; set TMPDIR (${cause.message})`, {
      cause,
    })
  })
  try {
    const path = join(folder, 'snapshot')
    await save(target, path, timeout)
    for await (const piece of createReadStream(path)) await write(piece)
  } finally {
    await rm(folder, { recursive: true, force: true })
  }
}

async function save(target: Target, path: string, timeout: number): Promise<void> {
  const inspector = new Inspector()
  let resume: (() => void) | undefined
  try {
    const thread = inspector.thread(target.threadId)
    // First see that it answers, or one that hangs in a native call would be kept for the whole timeout.
    await thread.ask('Runtime.getIsolateId')
    resume = target.pause()
    await thread.call('saveHeap', path, timeout)
  } finally {
    inspector.close()
    resume?.()
  }
}
