import { HeddleError } from './errors.js'

/** Input that breaks the grammar. The message is one line and never repeats the input. */
export class ParseError extends HeddleError {
  /** Where in the buffer or string the fault lies. */
  readonly offset: number
  /** What is wrong, without the offset. */
  readonly reason: string

  constructor(reason: string, offset: number) {
    super('HEDDLE_BAD_MESSAGE', `${reason} (at offset ${offset})`)
    this.offset = offset
    this.reason = reason
  }
}
