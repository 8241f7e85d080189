// An app that misbehaves on request. It notes what it does in a journal, and waits at gates that the test opens:
// both are files in `folder`, so that they work across threads and processes and outlive a crash.

import { execFileSync } from 'node:child_process'
import { appendFileSync, existsSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as delay } from 'node:timers/promises'
import { threadId } from 'node:worker_threads'

const kept = []
const sleep = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms)

function throwSoon(value) {
  process.nextTick(() => {
    throw value
  })
}

/** None of these lets its call be answered. */
const FAULTS = {
  loop() {
    for (;;);
  },
  microtasks: () => queueMicrotask(FAULTS.microtasks),
  exit: () => process.exit(0),
  uncaught: () => throwSoon(new Error('thrown outside the handler')),
  json: () => throwSoon({ message: { toString: 1 } }),
  null: () => throwSoon(null),
  rejection: () => void Promise.reject(new Error('nobody handles this')),
  heap() {
    for (;;) kept.push(new Array(10_000).fill(kept.length))
  },
  // The child ends when this process does, since that closes its output.
  native: () => execFileSync('sh', ['-c', 'while echo; do sleep 0.1; done']),
  never() {},
}

export function faultyApp(folder, version) {
  const note = (line) => appendFileSync(join(folder, 'journal'), `${line}\n`)
  const isOpen = (gate) => existsSync(join(folder, `${gate}.gate`))
  const pass = async (gate) => {
    while (!isOpen(gate)) await delay(5)
  }
  const answer = (url) => JSON.stringify({ version, thread: threadId, path: url.pathname })

  /** Does the part of a call that is the same in both shapes, and gives its query. */
  function begin(url) {
    const query = Object.fromEntries(url.searchParams)
    if (query.id) note(`began ${query.id}`)
    while (query.block && !isOpen(query.block)) sleep(5)
    if (query.keep) kept.push(new Array(Number(query.keep) / 8).fill(0.5))
    return query
  }

  async function run({ gate, fault }) {
    if (gate) await pass(gate)
    if (fault) await new Promise(() => FAULTS[fault]())
  }

  const fetch = (request, context) => {
    const url = new URL(request.url)
    const query = begin(url)
    if (query.id) request.signal.addEventListener('abort', () => note(`aborted ${query.id}`))
    if (query.after) context.waitUntil(pass(query.after).then(() => note(`finished ${query.after}`)))
    if (query.stream) {
      const body = async function* () {
        yield Buffer.from('first ')
        await run(query)
        for (let left = Number(query.stream); left > 0; left -= 65_536) yield Buffer.alloc(Math.min(left, 65_536), 'x')
      }
      return new Response(ReadableStream.from(body()))
    }
    if (request.method === 'POST') return request.text().then((text) => new Response(`got ${text}`))
    return query.gate || query.fault ? run(query).then(() => new Response(answer(url))) : new Response(answer(url))
  }

  const service = (request, response) => {
    const url = new URL(request.url, 'http://localhost')
    const { gate, fault, stream } = begin(url)
    if (stream) response.write('first ')
    if (stream) response.flush()
    while (gate && !isOpen(gate)) sleep(5)
    if (fault === 'never') sleep()
    if (fault) FAULTS[fault]()
    for (let left = Number(stream); left > 0; left -= 65_536) response.write(Buffer.alloc(Math.min(left, 65_536), 'x'))
    if (!stream) response.write(request.method === 'POST' ? `got ${request.body.text()}` : answer(url))
  }

  const close = async () => {
    await delay(10)
    note(`closed ${version}`)
    console.log(`goodbye from ${version}`)
  }

  return { fetch: { fetch }, servlet: { service }, close }
}
