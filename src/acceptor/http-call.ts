import { HAS_REQUEST_ID, HTTP_1_0, WANTS_UPGRADE } from '../channel/call-queue.js'
import { latin1 } from '../channel/text.js'
import { findField } from '../protocol/fields.js'
import type { RequestHeadParser } from '../protocol/request-head.js'
import { Call, type Client } from '../scheduler/call.js'

/** A call, with what only its HTTP/1.1 connection needs to know. */
export class HttpCall extends Call {
  /** May run beside the calls before and after it on its connection. */
  sideBySide = false
  /** The client waits for `100 Continue`, and has not had it. */
  awaitsContinue = false
  /** The next call on the same connection. */
  next: HttpCall | undefined = undefined
  /** Output that waits for the calls before it. */
  held: Buffer[] | undefined = undefined
  /** What becomes of the connection after this response. */
  after: 'reuse' | 'close' | 'reset' = 'reuse'
  unframed = false
  /** What the worker is ready to receive of the request body. */
  requestCredit = 0
  /** The app has asked for the request body. */
  reads = false

  /** V8 would look an implicit one up at each construction. */
  constructor(client: Client, number: number, idPrefix: string, now: number) {
    super(client, number, idPrefix, now)
  }

  /** Notes what `head` has found in the head at `bytes[start]`. */
  takeHead(head: RequestHeadParser, bytes: Buffer, start: number): void {
    this.method = head.method
    this.target = latin1(bytes, start + head.targetStart, start + head.targetEnd)
    this.targetStart = head.targetStart
    this.targetEnd = head.targetEnd
    this.headLength = head.length
    this.bodyLength = head.bodyLength
    this.sideBySide = head.keepAlive && mayRunSideBySide(head)
    if (!head.keepAlive) this.after = 'close'
    if (head.httpMinor === 0) this.flags |= HTTP_1_0
    if (head.wantsUpgrade && head.bodyLength === 0) this.flags |= WANTS_UPGRADE
    if (head.hasRequestId) {
      this.flags |= HAS_REQUEST_ID
      this.givenId = findField(latin1(bytes, start, start + head.length), 'x-request-id')
    }
  }
}

/** Only safe methods may (RFC 9112, 9.3.2). A body or an upgrade needs the connection to itself. */
export function mayRunSideBySide({ method, bodyLength, wantsUpgrade }: RequestHeadParser): boolean {
  const safe = method === 'GET' || method === 'HEAD' || method === 'OPTIONS' || method === 'TRACE'
  return safe && bodyLength === 0 && !wantsUpgrade
}
