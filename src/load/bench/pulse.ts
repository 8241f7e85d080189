import type { Outcome } from '../connection.js'
import { type Load, measure } from '../measure.js'
import { inTurn, type LoadRequest } from '../request.js'

/** Enough that a service which drops some of its requests still answers one. */
const PROBES = 8
const LONGEST_REFUSAL = 1000

/** Gateways differ in what they say for a service that is gone, and Heddle itself says 503 when it has no workers. */
function isAnswer(outcome: Outcome): boolean {
  return typeof outcome === 'number' && outcome < 500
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
          // A backlog explains a timeout or an error status for a while, but not a connection that fails.
          const isCutOff = outcome === 'socket' || outcome === 502
          if (isAnswer(outcome) || now - startedAt >= (isCutOff ? LONGEST_REFUSAL : patience)) over.abort()
        },
      },
    ).catch((error) => {
      if (!over.signal.aborted) throw error
    })
    return this.isSilent
  }
}
