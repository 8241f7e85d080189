// The responses that the acceptor writes by itself.

import { type HeddleError, statusOf } from '../protocol/errors.js'
import { dateField, statusLine } from '../protocol/head-text.js'

/** A whole response, but for its `Connection` field. Its body is the error's message. */
export function refusal(error: HeddleError, withBody: boolean, requestId?: string): Buffer {
  const status = statusOf(error.code)
  const body = `${error.message}\n`
  return Buffer.from(
    statusLine(status, '') +
      dateField() +
      `content-type: text/plain; charset=utf-8\r\ncontent-length: ${Buffer.byteLength(body)}\r\n` +
      (status === 503 ? 'retry-after: 1\r\n' : '') +
      (requestId === undefined ? '' : `x-request-id: ${requestId}\r\n`) +
      `\r\n${withBody ? body : ''}`,
  )
}

/** The value of the `reason` label: `HEDDLE_QUEUE_FULL` gives `queue_full`. */
export function reasonOf(error: HeddleError): string {
  return error.code.slice('HEDDLE_'.length).toLowerCase()
}

export const CONNECTION_CLOSE: Buffer = Buffer.from('connection: close\r\n')
export const CONNECTION_KEEP_ALIVE: Buffer = Buffer.from('connection: keep-alive\r\n')

/** A copy of the response in `bytes[start, end)` with `field` after its status line. */
export function withField(bytes: Buffer, start: number, end: number, field: Buffer): Buffer {
  const lineEnd = bytes.indexOf(0x0a, start) + 1
  return Buffer.concat([bytes.subarray(start, lineEnd), field, bytes.subarray(lineEnd, end)])
}
