const BAR_WIDTH = 24
const CLEAR_LINE = '\r\x1b[2K'

type Output = Pick<NodeJS.WriteStream, 'write' | 'isTTY' | 'columns'>

/** A bar on a terminal. Anywhere else, one plain line for each finished step. */
export class Progress {
  readonly #output: Output
  readonly #hasBar: boolean
  #redraw: NodeJS.Timeout | undefined

  constructor(output: Output) {
    this.#output = output
    this.#hasBar = output.isTTY === true
  }

  /** The bar moves from `from` to `to`, both shares of its width, in the time that the step should take. */
  begin(label: string, expected: number, from = 0, to = 1): void {
    if (!this.#hasBar) return
    this.clear()
    const startedAt = performance.now()
    const draw = (): void => {
      const share = from + (to - from) * Math.min(1, (performance.now() - startedAt) / expected)
      const bar = '█'.repeat(Math.round(share * BAR_WIDTH)).padEnd(BAR_WIDTH, '░')
      // A line that wraps could not be drawn over.
      this.#output.write(CLEAR_LINE + `${bar} ${label}`.slice(0, (this.#output.columns || 80) - 1))
    }
    draw()
    this.#redraw = setInterval(draw, 200)
  }

  finish(line: string): void {
    if (!this.#hasBar) this.#output.write(`${line}\n`)
  }

  clear(): void {
    if (this.#redraw) this.#output.write(CLEAR_LINE)
    clearInterval(this.#redraw)
    this.#redraw = undefined
  }
}
