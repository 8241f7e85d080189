// Blobs and forms as bodies. Unlike a stream they have a length, and can be sent a second time.

import { type ByteSource, type Piece, StreamSource } from './source.js'

export class BlobSource implements ByteSource {
  readonly blob: Blob
  readonly length: number
  #stream: StreamSource | undefined

  constructor(blob: Blob) {
    this.blob = blob
    this.length = blob.size
  }

  read(): Promise<Piece> {
    this.#stream ??= new StreamSource(this.blob.stream())
    return this.#stream.read()
  }

  cancel(reason?: unknown): void {
    this.#stream?.cancel(reason)
  }
}

const withCrlf = (text: string): string => text.replace(/\r\n?|\n/g, '\r\n')
const quoted = (text: string): string => `"${text.replace(/[\n\r"]/g, encodeURIComponent)}"`

/** HTML's multipart/form-data encoding. Files are referred to, not read. */
export function encodeForm(form: FormData): { blob: Blob; type: string } {
  const boundary = `form-${crypto.randomUUID()}`
  const parts: (string | Blob)[] = []
  for (const [name, value] of form) {
    parts.push(`--${boundary}\r\nContent-Disposition: form-data; name=${quoted(withCrlf(name))}`)
    if (typeof value === 'string') {
      parts.push(`\r\n\r\n${withCrlf(value)}\r\n`)
    } else {
      const type = value.type || 'application/octet-stream'
      parts.push(`; filename=${quoted(value.name)}\r\nContent-Type: ${type}\r\n\r\n`, value, '\r\n')
    }
  }
  parts.push(`--${boundary}--\r\n`)
  return { blob: new Blob(parts), type: `multipart/form-data; boundary=${boundary}` }
}
