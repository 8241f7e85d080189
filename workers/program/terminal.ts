import { WriteStream } from 'node:tty'
import type { Launch } from '../../src/channel/questions.js'

/** None of these needs a descriptor. */
const METHODS = [
  'getColorDepth',
  'hasColors',
  'getWindowSize',
  'cursorTo',
  'moveCursor',
  'clearLine',
  'clearScreenDown',
] as const

/** A worker's stdout and stderr are pipes to the acceptor. Where that writes to a terminal, they say so too. */
export function followTerminal(launch: Launch): void {
  for (const name of ['stdout', 'stderr'] as const) {
    if (launch[name] === undefined) continue
    const methods = Object.fromEntries(METHODS.map((method) => [method, WriteStream.prototype[method]]))
    Object.assign(process[name], { isTTY: true }, launch[name], methods)
  }
}
