// Beside Fastify where a request is not the only cost: connecting, TLS, large bodies, and neighbours.

import { writeFile } from 'node:fs/promises'
import { availableParallelism } from 'node:os'
import { join } from 'node:path'
import { generate } from 'selfsigned'
import { SMALL_JSON, serverFile } from '../lib/lab.js'
import { MIB, throughput } from '../lib/tables.js'
import { besideFastify } from './speed.js'

async function tls(lab) {
  const { cert, private: key } = await generate([{ name: 'commonName', value: 'localhost' }], {
    keyType: 'ec',
    algorithm: 'sha256',
    extensions: [{ name: 'subjectAltName', altNames: [{ type: 7, ip: '127.0.0.1' }] }],
  })
  const directory = await lab.scratch()
  const [certFile, keyFile] = ['cert.pem', 'key.pem'].map((name) => join(directory, name))
  await Promise.all([writeFile(certFile, cert), writeFile(keyFile, key)])
  const [heddle, fastify] = await Promise.all([
    lab.heddle(['serve', serverFile('heddle-app'), '--tls-cert', certFile, '--tls-key', keyFile]),
    lab.peer('Fastify', 'fastify', certFile, keyFile),
  ])
  const secure = { ...fastify, url: fastify.url.replace('http:', 'https:') }
  const [ours, theirs] = await lab.race([heddle, secure], { ...SMALL_JSON, ca: cert })
  return [throughput({ work: 'Small JSON over TLS', beside: 'Fastify', ours, theirs, must: 1.25, aim: 1.5 })]
}

async function busyMachine(lab) {
  const servers = await Promise.all([lab.heddle(), lab.peer('Fastify', 'fastify')])
  const count = availableParallelism()
  const neighbours = Array.from({ length: count }, () => lab.spawn('busy', [process.execPath, serverFile('busy')]))
  const results = await Promise.race([
    lab.race(servers, SMALL_JSON),
    ...neighbours.map(async ({ ended }) => Promise.reject(await ended)),
  ])
  const work = `Small JSON beside ${count} busy processes`
  return [throughput({ work, beside: 'Fastify', ours: results[0], theirs: results[1] })]
}

const CLOSING = { ...SMALL_JSON, headers: { Connection: 'close' } }
const UPLOAD = {
  path: '/upload',
  headers: { 'Content-Type': 'application/octet-stream' },
  body: 'x'.repeat(MIB),
  answer: { bytes: MIB },
}

export const scenarios = {
  'new-connections': besideFastify('A new connection for each request', () => CLOSING, 1, 1.3),
  tls,
  'many-uploads': besideFastify('Many 1 MiB uploads', () => UPLOAD, 1, 1.3, { warmup: 1 }),
  'busy-machine': busyMachine,
}
