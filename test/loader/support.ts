import { once } from 'node:events'
import { createServer } from 'node:net'
import { join } from 'node:path'
import { scratch, start } from '../support/server.js'

export const HTTP = "import { createServer } from 'node:http'"

/** A program that answers with the JSON of `expression`, after running `before`. */
export const answering = (expression, before = '') =>
  `${HTTP}\n${before}\nconst server = createServer((req, res) => res.end(JSON.stringify(${expression}))).listen(process.env.PORT)`

export const entryOf = (files) => join(scratch(files), Object.keys(files)[0])

/** Serves the first of `files`, or one source text. */
export const serve = (files, options = {}) =>
  start(entryOf(typeof files === 'string' ? { 'app.js': files } : files), { workers: 1, ...options })

export const jsonOf = async ({ url }, path = '/') => (await fetch(url + path)).json()

export async function freePort() {
  const probe = createServer().listen(0, '127.0.0.1')
  await once(probe, 'listening')
  const { port } = probe.address()
  await once(probe.close(), 'close')
  return port
}
