// All that the adapter knows of node:http beyond its documentation. Apps get Node's own classes, so the adapter has
// to play the part of Node's connection code towards them. test/node/ compares the two on each supported Node.
import { EventEmitter } from 'node:events'
import { createServer, IncomingMessage, type OutgoingHttpHeaders, type Server, ServerResponse } from 'node:http'
import { HeddleError } from '../../src/protocol/errors.js'

export type WriteCallback = (error?: Error | null) => void
export type GivenHeaders = OutgoingHttpHeaders | unknown[] | null | undefined

export interface Request extends IncomingMessage {
  upgrade: boolean
  joinDuplicateHeaders: boolean
  _consuming: boolean
  _readableState: { readingMore: boolean }
  /** Sets the headers, or the trailers once `complete`. */
  _addHeaderLines(fields: readonly string[], count: number): void
  /** Discards the body. */
  _dump(): void
}

export interface Response extends ServerResponse {
  socket: ServerResponse['socket']
  /** The head as text. Being set is what makes `headersSent` true. */
  _header: string | null
  _headerSent: boolean
  _hasBody: boolean
  /** Known before the head is stored if `end` came first. */
  _contentLength: number | null
  _removedContLen: boolean
  /** `Name: value` lines. */
  _trailer: string
  _closed: boolean
  /** Called by `writeHead`. */
  _storeHeader(statusLine: string, headers: GivenHeaders): void
  /** Called for each piece of the body, and with an empty one by `flushHeaders` and `end`. */
  _send(piece: string | Uint8Array, encoding?: BufferEncoding | null, callback?: WriteCallback | null): boolean
  /** Called last by `end`. */
  _finish(): void
}

export interface HttpServer extends Server {
  joinDuplicateHeaders?: boolean
  rejectNonStandardBodyWrites?: boolean
  shouldUpgradeCallback?: (request: IncomingMessage) => boolean
}

type Slots = Record<symbol, unknown>

/** Without a `fallback`, a Node that lacks the symbol is refused at the start, before it can garble a response. */
function symbolOf(holder: object, description: string, fallback?: symbol): symbol {
  const symbol = Object.getOwnPropertySymbols(holder).find((each) => each.description === description) ?? fallback
  if (symbol) return symbol
  const problem = `Heddle cannot serve Node listeners on Node ${process.version}, whose node:http lacks ${description}.`
  throw new HeddleError('HEDDLE_UNSUPPORTED_NODE', `${problem} Update Heddle, or use Node 22, 24 or 26.`)
}

const sampleServer = createServer()
const sampleResponse = new ServerResponse(new IncomingMessage(undefined as never))
const REQUEST_CLASS = symbolOf(sampleServer, 'IncomingMessage')
const RESPONSE_CLASS = symbolOf(sampleServer, 'ServerResponse')
const UNIQUE_HEADERS = symbolOf(sampleServer, 'kUniqueHeaders')
const CAPTURE_REJECTIONS = symbolOf(new EventEmitter(), 'kCapture')
const NEED_DRAIN = symbolOf(sampleResponse, 'kNeedDrain')
const SET_HEADERS = symbolOf(sampleResponse, 'kOutHeaders')
const DETACH_SIGNAL = symbolOf(IncomingMessage.prototype, 'kDetachAbortSignal', Symbol('absent'))

function slots(holder: object): Slots {
  return holder as Slots
}

/** The options of `createServer` that a server keeps to itself. */
export function optionsOf(server: Server): {
  IncomingMessage: typeof IncomingMessage
  ServerResponse: typeof ServerResponse
  uniqueHeaders: ReadonlySet<string> | undefined
} {
  return {
    IncomingMessage: slots(server)[REQUEST_CLASS] as typeof IncomingMessage,
    ServerResponse: slots(server)[RESPONSE_CLASS] as typeof ServerResponse,
    uniqueHeaders: (slots(server)[UNIQUE_HEADERS] as ReadonlySet<string> | null) ?? undefined,
  }
}

/** What `setHeader` has stored, by lower-case name. The public getters would look each name up again. */
export function storedHeaders(response: Response): Record<string, [name: string, value: unknown]> | null {
  return slots(response)[SET_HEADERS] as ReturnType<typeof storedHeaders>
}

/** Turns on the `captureRejections` option of an emitter that already exists. */
export function captureRejections(emitter: EventEmitter): void {
  slots(emitter)[CAPTURE_REJECTIONS] = true
}

/** Emits 'drain' if a `write` has asked the app to wait for it. */
export function emitDrain(response: Response): void {
  if (!response.writableNeedDrain) return
  slots(response)[NEED_DRAIN] = false
  response.emit('drain')
}

/** Keeps `request.signal`, where Node has it, from firing when the socket closes after a complete answer. */
export function detachSignal(request: Request): void {
  ;(slots(request)[DETACH_SIGNAL] as (() => void) | undefined)?.call(request)
}
