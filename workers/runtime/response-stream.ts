import { costOf, MAX_PIECE, MIN_WINDOW } from '../../src/channel/frames.js'
import { intactLength } from '../../src/protocol/app-bytes.js'

const NO_BYTES = new Uint8Array(0)

/** How the client learns where the body ends: a length, or one of these. */
export const CHUNKED = -1
export const UNTIL_CLOSE = -2

export interface FrameSink {
  /** Sends one frame: `before`, `bytes[start, end)`, `after`. The first one starts with the head. */
  emit(before: string, bytes: Uint8Array, start: number, end: number, after: string, last: boolean): void
}

/** A streamed response on its way out: it frames the pieces, and sends them as far as the call's credit goes. */
export class ResponseStream {
  private readonly sink: FrameSink
  private readonly framing: number
  /** Text that has to go out before the next bytes: the head, until it has left. */
  private head: string
  private credit = MIN_WINDOW
  private written = 0
  private sent = 0
  /** Unsent pieces from `index` on, the first of them from `offset` on. */
  private pieces: Uint8Array[] = []
  private index = 0
  private offset = 0
  /**
   * The last byte of a declared length is kept until the end. Otherwise a stream that runs over, or fails at the very
   * end, would look complete to the client.
   */
  private lastByte = ''
  /** What follows the body; undefined until `end`. */
  private trailer: string | undefined = undefined

  constructor(sink: FrameSink, head: string, framing: number) {
    this.sink = sink
    this.head = head
    this.framing = framing
  }

  get backedUp(): boolean {
    return this.index < this.pieces.length
  }

  get ending(): boolean {
    return this.trailer !== undefined
  }

  /** What is wrong if `more` bytes are added and, with `final`, the body ends there. */
  mismatch(more: number, final: boolean): string | undefined {
    const total = this.written + more
    if (this.framing < 0 || total === this.framing || (total < this.framing && !final)) return undefined
    return `its Content-Length is ${this.framing}, but its body has ${final ? '' : 'at least '}${total} bytes`
  }

  /** `piece` is a fixed view. */
  write(piece: Uint8Array): void {
    this.add(piece)
    this.pump()
  }

  end(trailerLines: string, lastPiece: Uint8Array = NO_BYTES): void {
    this.add(lastPiece)
    this.trailer = this.framing === CHUNKED ? `0\r\n${trailerLines}\r\n` : ''
    this.pump()
  }

  /** Sends the head if it has not left. With a length of 0 the head is the whole response, so it waits for the end. */
  flush(insist: boolean): void {
    if (this.head !== '' && (this.framing !== 0 || insist)) this.send('', NO_BYTES, 0, 0, '', false)
  }

  /** Throws if a piece was lost while it waited, and so do `write` and `end`. */
  grant(credit: number): void {
    this.credit += credit
    if (this.backedUp) this.pump()
  }

  private add(piece: Uint8Array): void {
    if (piece.length === 0) return
    this.written += piece.length
    this.pieces.push(piece)
  }

  private pump(): void {
    while (this.backedUp) {
      if (this.credit <= 0) return
      const piece = this.pieces[this.index]
      const start = this.offset
      let end = Math.min(intactLength(piece), start + Math.min(MAX_PIECE, Math.max(this.credit, MIN_WINDOW)))
      this.sent += end - start
      this.offset = end
      if (end === piece.length) this.dropPiece()
      const trailer = this.backedUp ? undefined : this.trailer
      const last = trailer !== undefined
      if (this.sent === this.framing && !last) this.lastByte = String.fromCharCode(piece[--end])
      if (this.framing !== CHUNKED) this.send('', piece, start, end, '', last)
      else this.send(`${(end - start).toString(16)}\r\n`, piece, start, end, `\r\n${trailer ?? ''}`, last)
      if (last) return
    }
    if (this.trailer !== undefined) this.send(this.lastByte, NO_BYTES, 0, 0, this.trailer, true)
  }

  private dropPiece(): void {
    this.offset = 0
    this.pieces[this.index++] = NO_BYTES
    if (this.index === this.pieces.length) this.pieces.length = this.index = 0
  }

  private send(before: string, bytes: Uint8Array, start: number, end: number, after: string, last: boolean): void {
    const text = this.head + before
    this.head = ''
    this.credit -= costOf(text.length + end - start + after.length)
    this.sink.emit(text, bytes, start, end, after, last)
  }
}
