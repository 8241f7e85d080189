import { writeHeapSnapshot } from 'node:v8'
import { type Frame, HOOKS_KEY, type InspectorHooks } from '../../src/channel/inspector-hooks.js'
import { locate } from './source-maps.js'

const MOST_FRAMES = 40

export function installInspectorHooks(): void {
  const value: InspectorHooks = { frames, locate, saveHeap: writeHeapSnapshot }
  Object.defineProperty(globalThis, Symbol.for(HOOKS_KEY), { value })
}

/** The inspector runs its expression on top of the interrupted code, so that code's frames lie below ours. */
function frames(): Frame[] {
  const { prepareStackTrace, stackTraceLimit } = Error
  const holder = { stack: [] as NodeJS.CallSite[] }
  try {
    Error.prepareStackTrace = (_, sites) => sites
    Error.stackTraceLimit = MOST_FRAMES + 1
    Error.captureStackTrace(holder, frames)
    return holder.stack.slice(1).map(toFrame)
  } finally {
    Object.assign(Error, { prepareStackTrace, stackTraceLimit })
  }
}

function toFrame(site: NodeJS.CallSite): Frame {
  const url = site.getFileName() ?? ''
  const name = site.getFunctionName() ?? site.getMethodName() ?? ''
  // A built-in has no place, and its name alone, such as `test`, says little.
  const owner = url === '' ? site.getTypeName() : null
  return {
    functionName: owner && name ? `${owner}.${name}` : name,
    url,
    lineNumber: (site.getLineNumber() ?? 0) - 1,
    columnNumber: (site.getColumnNumber() ?? 0) - 1,
  }
}
