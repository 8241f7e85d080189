import { lstat, open, unlink, writeFile } from 'node:fs/promises'
import { resolve } from 'node:path'
import { usageError } from '../config/usage.js'
import { HeddleError } from '../protocol/errors.js'

function unwritable(path: string, error: unknown): HeddleError {
  const remedy = 'Name a file in a directory that exists and that you may write to.'
  return new HeddleError('HEDDLE_OUTPUT_UNWRITABLE', `Cannot write ${path}: ${(error as Error).message}. ${remedy}`)
}

/** Proves that each output can be written, and leaves it as it was: an earlier result survives a run that fails. */
export async function checkOutputs(outputs: (string | undefined)[], inputs: (string | undefined)[]): Promise<void> {
  const taken = new Set(inputs.filter((path) => path !== undefined).map((path) => resolve(path)))
  for (const path of outputs) {
    if (path === undefined) continue
    if (taken.has(resolve(path))) throw usageError(`${path} is named twice. Give each output a file of its own.`)
    taken.add(resolve(path))
    try {
      const existed = await lstat(path).then(Boolean, () => false)
      await (await open(path, 'a')).close()
      if (!existed) await unlink(path)
    } catch (error) {
      throw unwritable(path, error)
    }
  }
}

export async function writeOutput(path: string, text: string): Promise<void> {
  await writeFile(path, text).catch((error) => {
    throw unwritable(path, error)
  })
}
