import { costOf, creditDue, REQUEST_BUDGET } from '../../src/channel/frames.js'
import type { Fields } from './app.js'

/** The pieces of a streamed request body that have arrived and are not yet read. */
export class IncomingBody {
  /** Bytes that `take` can give. */
  readable = 0
  trailers: Fields = []
  /** Null once the body is complete, an error once it has failed. */
  outcome: Error | null | undefined = undefined
  private readonly pieces: Buffer[] = []
  /** Credit that was granted and whose bytes the app has not read yet. */
  private outstanding = 0

  add(piece: Buffer): void {
    this.pieces.push(piece)
    this.readable += piece.length
  }

  /** What had arrived comes before the outcome. */
  take(): Buffer | null | undefined {
    const piece = this.pieces.shift()
    if (piece === undefined) {
      if (this.outcome) throw this.outcome
      return this.outcome
    }
    this.readable -= piece.length
    this.outstanding -= costOf(piece.length)
    return piece
  }

  /** Books and gives the credit that the acceptor should get now, often 0. */
  grant(openCalls: number): number {
    if (this.outcome !== undefined) return 0
    const credit = creditDue(this.outstanding, openCalls, REQUEST_BUDGET)
    this.outstanding += credit
    return credit
  }
}
