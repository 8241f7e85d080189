// Adds up the CPU profiles of several workers. Times are milliseconds, and time spent idle is left out.

import type { Profiler, Runtime } from 'node:inspector'
import { fileURLToPath } from 'node:url'

export interface FunctionTime {
  name: string
  /** `file:line`; empty for a built-in. */
  place: string
  /** In the function itself. */
  self: number
  /** With all that it called. */
  total: number
}

/** A function as reached by one chain of callers. */
export interface CallNode extends FunctionTime {
  children: Map<string, CallNode>
}

export function callTree(profiles: readonly Profiler.Profile[]): CallNode {
  const root: CallNode = { name: 'all workers', place: '', self: 0, total: 0, children: new Map() }
  for (const { nodes, samples = [], timeDeltas = [] } of profiles) {
    const byId = new Map(nodes.map((node) => [node.id, node]))
    const times = new Map<number, number>()
    // A sample stands for the time until the next.
    for (const [index, id] of samples.entries()) {
      times.set(id, (times.get(id) ?? 0) + Math.max(timeDeltas[index + 1] ?? 0, 0) / 1000)
    }
    const add = (node: Profiler.ProfileNode, into: CallNode): number => {
      let total = times.get(node.id) ?? 0
      into.self += total
      for (const child of (node.children ?? []).flatMap((id) => byId.get(id) ?? [])) {
        if (child.callFrame.functionName !== '(idle)') total += add(child, childFor(into, child.callFrame))
      }
      into.total += total
      return total
    }
    add(nodes[0], root)
  }
  return root
}

function childFor(
  { children }: CallNode,
  { functionName, url, lineNumber, columnNumber }: Runtime.CallFrame,
): CallNode {
  const key = JSON.stringify([functionName, url, lineNumber, columnNumber])
  const place = url === '' ? '' : `${fileOf(url)}:${lineNumber + 1}`
  const child = children.get(key) ?? {
    name: functionName || '(anonymous)',
    place,
    self: 0,
    total: 0,
    children: new Map(),
  }
  children.set(key, child)
  return child
}

function fileOf(url: string): string {
  try {
    return fileURLToPath(url)
  } catch {
    return url
  }
}

/** Each function once, whoever called it, the one with the most time of its own first. */
export function functionTimes(root: CallNode): FunctionTime[] {
  const functions = new Map<string, FunctionTime>()
  const visit = (node: CallNode, callers: readonly string[]): void => {
    for (const [key, child] of node.children) {
      const sum = functions.get(key) ?? { name: child.name, place: child.place, self: 0, total: 0 }
      functions.set(key, sum)
      sum.self += child.self
      // In a recursion, the outermost call's total already holds the others.
      if (!callers.includes(key)) sum.total += child.total
      visit(child, [...callers, key])
    }
  }
  visit(root, [])
  return [...functions.values()].filter(({ self }) => self > 0).sort((a, b) => b.self - a.self)
}
