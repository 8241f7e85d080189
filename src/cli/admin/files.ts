// Profiles and heaps hold the app's secrets, so only their owner may read the files.

import { accessSync, constants, mkdirSync } from 'node:fs'
import { HeddleError } from '../../protocol/errors.js'

export const PRIVATE = { mode: 0o600 }

export function unwritable(path: string, cause: unknown): HeddleError {
  const message = `Cannot write to ${path}: ${(cause as Error).message}. Choose another directory with --out.`
  return new HeddleError('HEDDLE_OUTPUT_UNWRITABLE', message, { cause })
}

/** Makes the directory, and fails before the server has been put to any trouble. */
export function prepareDirectory(path: string): void {
  try {
    mkdirSync(path, { recursive: true })
    accessSync(path, constants.W_OK)
  } catch (cause) {
    throw unwritable(path, cause)
  }
}

/** How the names of one run's files start: `heddle-20270131-235959-999`, in UTC. */
export function stem(): string {
  return `heddle-${new Date().toISOString().replace(/[-:Z]/g, '').replace(/[T.]/g, '-')}`
}
