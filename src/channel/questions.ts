// What only the acceptor's thread can do for a worker: bind a port, and change what the whole process shares.
//
// The worker sends a QUESTION frame and blocks until the answer is in its answer slot, since `process.chdir` and an
// assignment to `process.env.TZ` must have taken effect by the next statement. It has one question open at most.

import { HeddleError } from '../protocol/errors.js'
import { decodeError, encodeError } from './frames.js'

/** Where a program's `listen` asks to be. No host means every interface. */
export type Place = { path: string } | { port: number; host?: string }

/** Where the acceptor listens; an empty address and port 0 on a Unix socket. */
export interface LocalAddress {
  localAddress: string
  localPort: number
}

export interface TerminalSize {
  columns: number
  rows: number
}

/** What a worker needs in order to look as if `node` had been started on its entry file. */
export interface Launch {
  args: readonly string[]
  /** The working directory and `TZ` before any app changed them. */
  directory: string
  zone: string | undefined
  stdout: TerminalSize | undefined
  stderr: TerminalSize | undefined
  /** False if it is left to a program to say where to listen. */
  portGiven: boolean
  startTimeout: number
  /** Digests of entry files that looked as if they exported an app, and did not. */
  knownPrograms: readonly string[]
}

/** Each kind of question, with what it carries and what answers it. */
export interface Questions {
  /** May the app load? Gives the address if that is settled, which it is for all but the first worker of a `program`. */
  begin(detail: { program: boolean }): LocalAddress | null
  /** Settles the address, unless it is settled already. Without a place, the options' defaults hold. */
  listen(detail: { place?: Place }): LocalAddress
  /** The app is about to be served. For a program, `place` is what the served server asked for. */
  serving(detail: { place?: Place }): LocalAddress
  /** `final` says where the app stands once it has loaded, whether it has moved or not. */
  directory(detail: { path: string; final: boolean }): null
  /** Gives `clockFace()` for the zone that the process has now. */
  zone(detail: { zone?: string }): string
  program(detail: { digest: string }): null
  /** The worker has drained. `time` is what is left of the drain timeout; null for no limit. */
  ending(detail: object): { signal: NodeJS.Signals; time: number | null }
}

export type Question = { [Kind in keyof Questions]: { kind: Kind } & Parameters<Questions[Kind]>[0] }[keyof Questions]

export type Ask = <Kind extends keyof Questions>(
  kind: Kind,
  detail: Parameters<Questions[Kind]>[0],
) => ReturnType<Questions[Kind]>

/** A load that fails with this code has taught the server something, and succeeds on a fresh thread. */
export const RELAUNCH = 'HEDDLE_RELAUNCH'

/** Reads the same in two threads only if they have the same time zone. */
export function clockFace(): string {
  return `${new Date(Date.UTC(2020, 0))} ${new Date(Date.UTC(2020, 6))} ${new Intl.DateTimeFormat().resolvedOptions().timeZone}`
}

const SLOT_BYTES = 16 * 1024
const STATE = 0
const LENGTH = 1
const EMPTY = 0
const ANSWERED = 1
const FAILED = 2

/** The acceptor writes the text and then stores STATE. The worker reads the text and then clears STATE. */
export class AnswerSlot {
  readonly buffer: SharedArrayBuffer
  private readonly words: Int32Array
  private readonly text: Buffer

  constructor(buffer: SharedArrayBuffer = new SharedArrayBuffer(SLOT_BYTES)) {
    this.buffer = buffer
    this.words = new Int32Array(buffer, 0, 2)
    this.text = Buffer.from(buffer, this.words.byteLength)
  }

  answer(value: unknown): void {
    this.put(ANSWERED, JSON.stringify(value ?? null))
  }

  fail(error: unknown): void {
    const known = error instanceof HeddleError ? error : new HeddleError('HEDDLE_APP_FAILED', String(error))
    this.put(FAILED, encodeError(known).toString())
  }

  /** Blocks until the answer is there. */
  take(): unknown {
    const { words } = this
    while (Atomics.load(words, STATE) === EMPTY) Atomics.wait(words, STATE, EMPTY)
    const text = this.text.toString('utf8', 0, words[LENGTH])
    if (Atomics.exchange(words, STATE, EMPTY) === FAILED) throw decodeError(text)
    return JSON.parse(text)
  }

  private put(state: number, text: string): void {
    this.words[LENGTH] = this.text.write(text)
    Atomics.store(this.words, STATE, state)
    Atomics.notify(this.words, STATE)
  }
}
