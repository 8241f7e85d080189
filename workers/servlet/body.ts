import type { ServletBody } from '../../src/message/handlers.js'
import { checkBuffered, decodeText } from '../../src/message/source.js'
import type { Exchange } from '../app.js'
import { ExchangeSource } from './exchange-source.js'

export class BlockingBody implements ServletBody {
  readonly #source: ExchangeSource
  readonly #limit: number

  constructor(exchange: Exchange, limit: number) {
    this.#source = new ExchangeSource(exchange)
    this.#limit = limit
  }

  read(target?: Uint8Array, offset = 0, length = (target?.length ?? 0) - offset): number {
    if (target !== undefined) return this.#source.read(target, offset, length)
    const byte = Buffer.alloc(1)
    return this.#source.read(byte, 0, 1) === -1 ? -1 : byte[0]
  }

  readLine(): string | null {
    const line: number[] = []
    let byte = this.read()
    for (; byte !== -1 && byte !== 10; byte = this.read()) checkBuffered(line.push(byte), this.#limit)
    return byte === -1 && line.length === 0 ? null : Buffer.from(line).toString().replace(/\r$/, '')
  }

  skip(count: number): number {
    let skipped = 0
    while (skipped < count && this.read() !== -1) skipped++
    return skipped
  }

  available(): number {
    return this.#source.available()
  }

  close(): void {
    this.skip(Number.POSITIVE_INFINITY)
  }

  bytes(): Uint8Array {
    const pieces: Uint8Array[] = []
    const chunk = Buffer.alloc(65536)
    for (let size = 0, n = this.read(chunk); n !== -1; n = this.read(chunk)) {
      size += n
      checkBuffered(size, this.#limit)
      pieces.push(Buffer.from(chunk.subarray(0, n)))
    }
    return Buffer.concat(pieces)
  }

  text(): string {
    return decodeText(this.bytes())
  }

  json(): unknown {
    return JSON.parse(this.text())
  }
}
