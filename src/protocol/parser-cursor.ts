/** The part of a buffer that a parse may look at, `[lowerBound, upperBound)`, and how far it has come. */
export class ParserCursor {
  readonly lowerBound: number
  readonly upperBound: number
  #pos: number

  constructor(lowerBound: number, upperBound: number) {
    if (!Number.isInteger(lowerBound) || !Number.isInteger(upperBound) || lowerBound < 0 || lowerBound > upperBound) {
      throw new RangeError(`Cursor bounds must be integers with 0 <= lower <= upper, not ${lowerBound}, ${upperBound}`)
    }
    this.lowerBound = lowerBound
    this.upperBound = upperBound
    this.#pos = lowerBound
  }

  get pos(): number {
    return this.#pos
  }

  updatePos(pos: number): void {
    if (!Number.isInteger(pos) || pos < this.lowerBound || pos > this.upperBound) {
      throw new RangeError(`Position ${pos} is outside the cursor's bounds ${this.lowerBound} to ${this.upperBound}`)
    }
    this.#pos = pos
  }

  atEnd(): boolean {
    return this.#pos >= this.upperBound
  }
}
