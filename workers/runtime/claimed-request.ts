import { HAS_REQUEST_ID, HTTP_1_0, type QueueReader, serialOf, WANTS_UPGRADE } from '../../src/channel/call-queue.js'
import { requestIdOf } from '../../src/channel/request-id.js'
import type { ProxyTrust } from '../../src/channel/trust.js'
import type { WorkerSettings } from '../../src/channel/worker-memory.js'
import { findField, splitFields } from '../../src/protocol/fields.js'
import type { Fields } from './app.js'

/** What a claimed call's head says. It keeps the head as one string, and works out the rest only when asked. */
export class ClaimedRequest {
  readonly slot: number
  readonly serial: number
  readonly flags: number
  readonly method: string
  readonly target: string
  readonly peerPort: number
  readonly bodyLength: number
  private readonly settings: WorkerSettings
  private readonly trust: ProxyTrust | undefined
  private readonly number: number
  /** The peer's address, then from `headStart` on the head. */
  private readonly text: string
  private readonly headStart: number
  private splitFields: Fields | undefined = undefined

  constructor(claim: QueueReader, settings: WorkerSettings, trust: ProxyTrust | undefined) {
    const { text, headStart } = claim
    this.settings = settings
    this.trust = trust
    this.slot = claim.slot
    this.number = claim.number
    this.serial = serialOf(claim.number)
    this.flags = claim.flags
    this.text = text
    this.headStart = headStart
    this.method = methodOf(text, headStart, headStart + claim.targetStart - 1)
    this.target = text.slice(headStart + claim.targetStart, headStart + claim.targetEnd)
    this.peerPort = claim.peerPort
    this.bodyLength = claim.bodyLength
  }

  get httpMinor(): number {
    return (this.flags & HTTP_1_0) === 0 ? 1 : 0
  }

  get wantsUpgrade(): boolean {
    return (this.flags & WANTS_UPGRADE) !== 0
  }

  // The address in `text` only lengthens the request line, which both of these skip.
  get fields(): Fields {
    this.splitFields ??= splitFields(this.text)
    return this.splitFields
  }

  field(name: string): string | undefined {
    return findField(this.text, name)
  }

  get peerAddress(): string {
    return this.text.slice(0, this.headStart)
  }

  get peerTrusted(): boolean {
    return this.trust?.coversPeer(this.peerAddress) === true
  }

  get clientAddress(): string {
    const { peerAddress, trust } = this
    return trust?.coversPeer(peerAddress) ? trust.clientOf(peerAddress, this.field('x-forwarded-for')) : peerAddress
  }

  get secure(): boolean {
    const scheme = this.peerTrusted ? this.field('x-forwarded-proto') : undefined
    // The last value is the one that the trusted peer wrote.
    return scheme === undefined ? this.settings.secure : /(^|,)\s*(https|wss)$/i.test(scheme)
  }

  get requestId(): string {
    const given = (this.flags & HAS_REQUEST_ID) === 0 ? undefined : this.field('x-request-id')
    return requestIdOf(given, this.settings.requestIdPrefix, this.number)
  }

  /** Whether the response names the request id. */
  protected get showsId(): boolean {
    return (this.flags & HAS_REQUEST_ID) !== 0 || this.settings.showRequestId
  }
}

/** The usual methods come back as the engine's own constants, which compare and look up faster than a slice. */
function methodOf(text: string, start: number, end: number): string {
  if (end - start === 3 && text.startsWith('GET', start)) return 'GET'
  if (end - start === 4 && text.startsWith('POST', start)) return 'POST'
  return text.slice(start, end)
}
