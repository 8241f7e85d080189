import type { Outcome } from '../connection.js'
import { type Load, measure } from '../measure.js'
import { inTurn, type LoadRequest } from '../request.js'

/** Enough that a service which drops some of its requests still answers one. */
const PROBES = 8
const LONGEST_REFUSAL = 1000

/** A gateway says 502 or 504 for a service that does not answer it. */
function isAnswer(outcome: Outcome): boolean {
  return typeof outcome === 'number' && outcome !== 502 && outcome !== 504
}

/** Watches a run's outcomes, to tell a service that has stopped from one that is only overloaded. */
export class Pulse {
  /** By `performance.now()`. */
  lastAnswerAt = 0
  /** What came in place of an answer last. */
  cause = ''
  #lastAnswered: LoadRequest | undefined
  #missedLatest = false

  /** Whether a service that has answered before left the latest request without an answer. */
  get isSilent(): boolean {
    return this.#lastAnswered !== undefined && this.#missedLatest
  }

  note(outcome: Outcome, now: number, request: LoadRequest, code: string | undefined): void {
    if (isAnswer(outcome)) {
      this.lastAnswerAt = now
      this.#lastAnswered = request
      this.#missedLatest = false
    } else {
      this.#missedLatest = true
      this.cause = code ?? (outcome === 'timeout' ? 'timeouts' : `status ${outcome}`)
    }
  }

  /** Whether nothing has listened for so long that the rest of a step would only count failures. */
  isGone(timeout: number, now: number): boolean {
    const hasLasted = now - this.lastAnswerAt > Math.max(timeout, LONGEST_REFUSAL)
    return this.isSilent && this.cause === 'ECONNREFUSED' && hasLasted
  }

  /** After a step that ended without an answer, asks a few more times for something that the service used to answer. */
  async hasStopped({ url, timeout }: Load, patience: number, stop: AbortSignal): Promise<boolean> {
    if (!this.isSilent || !this.#lastAnswered) return false
    const over = new AbortController()
    const startedAt = performance.now()
    const nextRequest = inTurn(new URL(url), [this.#lastAnswered])
    await measure(
      { url, nextRequest, connections: PROBES, warmup: Number.POSITIVE_INFINITY, duration: 1, timeout },
      {
        signal: AbortSignal.any([stop, over.signal]),
        onOutcome: (outcome, _latency, now, request, code) => {
          if (over.signal.aborted) return
          this.note(outcome, now, request, code)
          if (isAnswer(outcome) || now - startedAt >= (outcome === 'timeout' ? patience : LONGEST_REFUSAL)) over.abort()
        },
      },
    ).catch((error) => {
      if (!over.signal.aborted) throw error
    })
    return this.isSilent
  }
}
