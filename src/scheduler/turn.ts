import type { Clock } from './clock.js'

/** The present turn of the event loop, as the scheduler's parts see it. */
export interface Turn {
  readonly clock: Clock
  /** The clock, read a few times a turn. */
  readonly now: number
  /** Sees to it that the turn ends with a pump, and gives the time. */
  beginTurn(): number
}
