// Takes a stack without pausing the worker: a paused thread cannot be terminated, and a runaway regular expression
// never comes to a place where it could pause.

import type { Profiler } from 'node:inspector'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Frame } from '../channel/inspector-hooks.js'
import { Inspector, type ThreadSession } from './session.js'

const SAMPLING_TIME = 100

/**
 * Where a thread is now, as lines like those of an error's stack. Resolves within `timeout`, with undefined if the
 * thread does not tell. `spinning` says that it is known not to yield.
 */
export async function takeStack(threadId: number, spinning: boolean, timeout: number): Promise<string | undefined> {
  let inspector: Inspector | undefined
  let frames: Frame[] = []
  const timer = setTimeout(() => inspector?.close(), timeout)
  try {
    inspector = new Inspector()
    const thread = inspector.thread(threadId)
    frames = await thread.call('frames')
    const hottest = spinning && !frames.some(isOutsideNode) ? await hottestFrames(thread) : []
    if (hottest.length > 0) frames = hottest
    const sources = await thread.call('locate', frames)
    frames = frames.map((frame, index) => ({ ...frame, ...sources[index] }))
  } catch {
    // Frames that were not mapped in time are still worth having.
  }
  clearTimeout(timer)
  inspector?.close()
  return frames.length === 0 ? undefined : frames.map(lineOf).join('\n')
}

/** An endless chain of promises is only ever interrupted between two of them, where the app has no frame. */
async function hottestFrames(thread: ThreadSession): Promise<Frame[]> {
  await thread.ask('Profiler.enable')
  await thread.ask('Profiler.start')
  await sleep(SAMPLING_TIME)
  const { nodes } = (await thread.ask<Profiler.StopReturnType>('Profiler.stop')).profile
  const parents = new Map(nodes.flatMap((parent) => (parent.children ?? []).map((id) => [id, parent])))
  const own = nodes.filter(({ callFrame }) => isOutsideNode(callFrame))
  const frames: Frame[] = []
  let node = own.sort((a, b) => (b.hitCount ?? 0) - (a.hitCount ?? 0)).at(0)
  for (; node && parents.has(node.id); node = parents.get(node.id)) frames.push(node.callFrame)
  return frames
}

function isOutsideNode({ url }: Frame): boolean {
  return url !== '' && !url.startsWith('node:')
}

function lineOf({ functionName, url, lineNumber, columnNumber }: Frame): string {
  const place = url === '' ? '<anonymous>' : `${url}:${lineNumber + 1}:${columnNumber + 1}`
  return functionName === '' ? `    at ${place}` : `    at ${functionName} (${place})`
}
