import { createWriteStream } from 'node:fs'
import { rm } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { pipeline } from 'node:stream/promises'
import { formatBytes } from '../../load/format.js'
import { AdminClient, type AdminFlags } from './client.js'
import { PRIVATE, prepareDirectory, stem, unwritable } from './files.js'

export async function runHeap(flags: AdminFlags & { worker?: string; out: string }): Promise<void> {
  const { worker, out } = flags
  const client = new AdminClient(flags)
  const namesFile = out.endsWith('.heapsnapshot')
  prepareDirectory(namesFile ? dirname(out) : out)
  const response = await client.post(worker === undefined ? 'heap' : `heap?${new URLSearchParams({ worker })}`)
  const id = Number(response.headers['heddle-worker'])
  if (!Number.isInteger(id)) {
    response.destroy()
    throw client.notHeddle()
  }
  const path = namesFile ? out : join(out, `${stem()}-worker-${id}.heapsnapshot`)
  const file = createWriteStream(path, PRIVATE)
  await pipeline(response, file).catch(async (cause: NodeJS.ErrnoException) => {
    // Half a snapshot opens nowhere.
    if (file.bytesWritten > 0 || !namesFile) await rm(path, { force: true })
    throw cause.code === 'ECONNRESET' || cause.syscall === undefined ? client.cut(cause) : unwritable(path, cause)
  })
  process.stdout.write(`Saved ${path} (worker ${id}, ${formatBytes(file.bytesWritten)})\n`)
}
