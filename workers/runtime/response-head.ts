// Checks an app's response head and turns it into text. Framing and the connection are the runtime's business, so the
// app's fields about them are taken as wishes and not copied.

import { HeddleError } from '../../src/protocol/errors.js'
import { isFieldValue, isToken } from '../../src/protocol/fields.js'
import { statusLine } from '../../src/protocol/head-text.js'
import type { Fields } from './app.js'

/** A head travels in one frame, beside the first piece of its body. */
const MAX_HEAD = 192 * 1024

export interface ResponseHead {
  readonly status: number
  readonly reason: string
  /** The status line and the app's fields. */
  text: string
  /** The app's `Content-Length`, or -1. */
  length: number
  close: boolean
  hasDate: boolean
  hasRequestId: boolean
}

function invalid(problem: string): HeddleError {
  return new HeddleError('HEDDLE_BAD_RESPONSE', `The response cannot be sent: ${problem}`)
}

function line(name: string, value: string): string {
  if (!isToken(name)) throw invalid(`${JSON.stringify(name)} is not a valid header name`)
  if (!isFieldValue(value)) throw invalid(`the header ${name} holds a control character or one above U+00FF`)
  return `${name}: ${value}\r\n`
}

function bounded(text: string): string {
  if (text.length > MAX_HEAD) throw invalid(`its headers are larger than ${MAX_HEAD} bytes`)
  return text
}

/** Lines for trailers or an interim response. */
export function fieldLines(fields: Fields): string {
  let text = ''
  for (let i = 0; i < fields.length; i += 2) text += line(fields[i], fields[i + 1])
  return bounded(text)
}

/** Notes what a field means to the runtime, and says whether it goes out as it is. */
function interpret(head: ResponseHead, name: string, value: string): boolean {
  switch (name.toLowerCase()) {
    case 'content-length': {
      const length = /^\d{1,16}$/.test(value) ? Number(value) : Number.NaN
      if (!Number.isSafeInteger(length) || (head.length >= 0 && head.length !== length)) {
        throw invalid(`${JSON.stringify(value)} is not a usable Content-Length`)
      }
      head.length = length
      return false
    }
    case 'transfer-encoding':
      if (!/^(chunked|identity)$/i.test(value)) throw invalid(`the transfer coding ${JSON.stringify(value)} is unknown`)
      return false
    case 'connection':
      head.close ||= /\bclose\b/i.test(value)
      return head.status === 101
    case 'keep-alive':
      return false
    case 'date':
      head.hasDate = true
      return true
    case 'x-request-id':
      head.hasRequestId = true
      return true
    default:
      return true
  }
}

function build(status: number, reason: string, fields: Fields): ResponseHead {
  if (!Number.isInteger(status) || status > 999 || (status < 200 && status !== 101)) {
    throw invalid(`${status} is not a final status`)
  }
  if (reason !== '' && !isFieldValue(reason)) throw invalid('its reason phrase holds a control character')
  const head = { status, reason, text: '', length: -1, close: false, hasDate: false, hasRequestId: false }
  let text = statusLine(status, reason)
  for (let i = 0; i < fields.length; i += 2) {
    const fieldLine = line(fields[i], fields[i + 1])
    if (interpret(head, fields[i], fields[i + 1])) text += fieldLine
  }
  head.text = bounded(text)
  return head
}

const remembered = new WeakMap<Fields, ResponseHead>()

/** Throws if the head is invalid. */
export function responseHead(status: number, reason: string, fields: Fields): ResponseHead {
  const known = remembered.get(fields)
  if (known !== undefined && known.status === status && known.reason === reason) return known
  // An object as the reason could show one text to the check and another to the wire.
  const head = build(status, `${reason}`, fields)
  if (Object.isFrozen(fields)) remembered.set(fields, head)
  return head
}
