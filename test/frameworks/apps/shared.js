// What the four apps have in common, so that one list of scenarios fits them all.
import { createHash } from 'node:crypto'
import { Readable } from 'node:stream'
import { setImmediate } from 'node:timers/promises'

/** The suite fills this folder before any app loads. */
export const staticRoot = process.env.FRAMEWORKS_STATIC_ROOT

export const longText = 'All work and no play makes a dull server. '.repeat(4000)

export const digest = (bytes) => createHash('sha256').update(bytes).digest('hex')

export const describeFile = (name, type, bytes) => ({ name, type, size: bytes.length, sha256: digest(bytes) })

export async function* events() {
  for (let id = 1; id <= 3; id++) {
    yield `id: ${id}\ndata: tick ${id}\n\n`
    await setImmediate()
  }
}

/** 4 MiB, several times what the session buffers hold. */
export function download() {
  return Readable.from(Array.from({ length: 64 }, (_, i) => Buffer.alloc(65536, i)))
}

/** Fails after its first piece has left. */
export function brokenStream() {
  return Readable.from(
    (async function* () {
      yield Buffer.from('first piece')
      await new Promise((resolve) => setTimeout(resolve, 50))
      throw new Error('source failed')
    })(),
  )
}
