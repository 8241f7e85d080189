// `call` and `callSync` behind one face. The blocking one runs on a thread of its own, as the test's servers need this one.

import { once } from 'node:events'
import { Worker } from 'node:worker_threads'
import { onTestFinished } from 'vitest'
import { HttpClient } from '../../dist/src/index.js'

export const STYLES = ['call', 'callSync'] as const
export const CLIENT_URL = new URL('../../dist/src/index.js', import.meta.url).href

export function newClient(options?) {
  const client = new HttpClient(options)
  onTestFinished(() => client.close())
  return client
}

const THREAD = `
const { parentPort, workerData } = require('node:worker_threads')
import(workerData.url).then(({ HttpClient }) => {
  const client = new HttpClient(workerData.options)
  parentPort.on('message', async ({ source, args }) => {
    try {
      parentPort.postMessage({ value: await eval(source)(client, ...args) })
    } catch ({ name, code, message, cause }) {
      parentPort.postMessage({ error: { name, code, message, cause: cause && { code: cause.code } } })
    }
  })
})`

/** Gives `run(fn, ...args)`, which runs `fn(client, ...args)` on a thread with one client. `fn` can use no closure. */
export function clientThread(options = {}) {
  const worker = new Worker(THREAD, { eval: true, workerData: { url: CLIENT_URL, options } })
  onTestFinished(async () => void (await worker.terminate()))
  async function run(fn, ...args) {
    worker.postMessage({ source: `(${fn})`, args })
    const [{ value, error }] = await once(worker, 'message')
    if (error) throw Object.assign(new Error(), error)
    return value
  }
  return Object.assign(run, { worker })
}

async function ask(client, style, url, { unread, ...init }) {
  const response = await client[style](url, init)
  const { status, statusText } = response
  const head = { status, statusText, headers: Object.fromEntries(response.headers) }
  if (!unread) return { ...head, text: await response.text() }
  await (style === 'call' ? response.body.cancel() : response.body.close())
  return head
}

/** Gives a function that makes a call and reads it whole, or with `unread` closes its body. */
export function caller(style, options = {}) {
  if (style === 'call') {
    const client = newClient(options)
    return (url, init = {}) => ask(client, style, url, init)
  }
  const run = clientThread(options)
  return (url, init = {}) => run(ask, style, url, init)
}
