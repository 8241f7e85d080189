import { threadId } from 'node:worker_threads'
import pino from 'pino'

const logger = pino({ base: undefined })
const writers = {
  console: (entry) => console.log(JSON.stringify(entry)),
  pino: (entry) => logger.info(entry),
}
const block = (milliseconds) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds)
const endings = {
  answer: (res) => res.end(),
  block: () => block(Number.POSITIVE_INFINITY),
  exit: () => process.exit(3),
  crash: () =>
    process.nextTick(() => {
      throw new Error('crashed on purpose')
    }),
}

/** /<ending>?<count> logs that many lines, by turns through each writer, some of them longer than a pipe holds. */
export default (req, res) => {
  const [ending, count] = req.url.slice(1).split('?')
  const tag = req.headers['x-tag']
  for (let n = 0; n < Number(count); n++) {
    const write = n % 2 === 0 ? writers.console : writers.pino
    write({ tag, n, threadId, padding: 'é'.repeat(n % 51 === 0 ? 100_000 : 100) })
  }
  endings[ending](res)
}
