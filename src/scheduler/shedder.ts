// How long calls may wait in one line. Served in order under lasting overload, each call would reach a worker just as
// its client gives up, and all work would be wasted. So once clients are seen to give up, or the queue times out, calls
// get 503 after a share of that time, and those that are served are fresh. Without that sign, nothing is refused here.

/** Giving up is the rule once this many have, over at least so many milliseconds, and one for every two calls taken. */
const LEAST_DEPARTURES = 4
const SHORTEST_LOOK = 100
const SHARE_OF_PATIENCE = 1 / 4
/** Whoever leaves so soon that the limit would be shorter was not waiting for an answer. */
const SHORTEST_LIMIT = 20
/** The overload is over when nothing has been refused for this long. */
const CALM = 1000
/** The limit doubles in this time, since those who come now may be more patient than those who gave up. */
const RELAX = 10_000

export class Shedder {
  /** Whether `limit` has anything to do. */
  alert = false
  private departures = 0
  private patienceSum = 0
  private firstAt = 0
  private lastAt = 0
  private takenBefore = 0
  /** 0 while nothing is shed. */
  private startLimit = 0
  private startedAt = 0
  private shedAt = 0

  /** A client has given up on a call after `patience`, most of it in line. `taken` counts all calls that were claimed. */
  noteDeparture(patience: number, taken: number, now: number): void {
    if (patience * SHARE_OF_PATIENCE < SHORTEST_LIMIT) return
    if (this.departures === 0) {
      this.firstAt = now
      this.takenBefore = taken
    }
    this.departures++
    this.patienceSum += patience
    this.lastAt = now
    this.alert = true
  }

  /** Calls that were shed in another line come here from now on. Their clients are no more patient for that. */
  adopt(other: Shedder): void {
    if (other.startLimit === 0 || this.startLimit > 0) return
    this.startLimit = other.startLimit
    this.startedAt = other.startedAt
    this.shedAt = other.shedAt
    this.alert = true
  }

  noteShed(now: number): void {
    this.shedAt = now
  }

  /** The longest that a call may wait now; Infinity for no limit. `longestWait` is that of the oldest in line. */
  limit(longestWait: number, taken: number, now: number): number {
    if (this.departures > 0) this.weigh(longestWait, taken, now)
    const limit = this.startLimit * 2 ** ((now - this.startedAt) / RELAX)
    if (now - this.shedAt > Math.max(CALM, Math.min(limit, RELAX))) this.startLimit = 0
    this.alert = this.departures > 0 || this.startLimit > 0
    return this.startLimit > 0 ? limit : Number.POSITIVE_INFINITY
  }

  private weigh(longestWait: number, taken: number, now: number): void {
    const patience = this.patienceSum / this.departures
    // Those who leave together may be one user closing a page. If they are many clients, more will follow.
    const enough = this.departures >= LEAST_DEPARTURES && this.lastAt - this.firstAt >= SHORTEST_LOOK
    if (!enough && now - this.lastAt < CALM + patience) return
    // Calls that have waited far longer show that those who left are not typical.
    const typical = longestWait <= 2 * patience && longestWait >= patience * SHARE_OF_PATIENCE
    if (enough && typical && 2 * this.departures >= taken - this.takenBefore) {
      this.startLimit = patience * SHARE_OF_PATIENCE
      this.startedAt = this.shedAt = now
    }
    this.departures = 0
    this.patienceSum = 0
  }
}
