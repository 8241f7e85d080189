// What the acceptor can call in a worker through the inspector, which interrupts even an endless loop.

/** The hooks are `globalThis[Symbol.for(HOOKS_KEY)]`. */
export const HOOKS_KEY = 'heddle.inspector'

/** A place in a script. Lines and columns count from 0, as in the inspector's protocol. */
export interface Position {
  url: string
  lineNumber: number
  columnNumber: number
}

export interface Frame extends Position {
  functionName: string
}

export interface Source extends Position {
  /** For a frame without a name: the variable that the source assigns to at this place, if any. */
  assignedTo?: string | undefined
}

export interface InspectorHooks {
  /** The stack of the code that was interrupted, innermost first. Empty between two tasks or microtasks. */
  frames(): Frame[]
  /** Where each frame is in the source, or null if no source map says. */
  locate(frames: Frame[]): (Source | null)[]
  /** Writes a heap snapshot. */
  saveHeap(path: string): string
}
