// The built-in workloads on Fastify, with response schemas as its docs advise.

import type { Readable } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import type { FastifyInstance, RouteShorthandOptions } from 'fastify'
import {
  computeFor,
  countBytes,
  FETCH_MILLISECONDS,
  GREETING,
  HEAVY_MILLISECONDS,
  LIGHT_WAIT_MILLISECONDS,
  RENDER_MILLISECONDS,
  WAIT_MILLISECONDS,
  waitThenCompute,
} from './work.js'

export function answering(name: string, type: 'string' | 'integer'): RouteShorthandOptions {
  return { schema: { response: { 200: { type: 'object', properties: { [name]: { type } } } } } }
}

export function addRoutes(app: FastifyInstance): void {
  app.addContentTypeParser('application/octet-stream', (_request, stream, done) => done(null, stream))
  app.get('/json', answering('hello', 'string'), () => GREETING)
  app.get('/cpu', answering('result', 'integer'), () => computeFor(1))
  app.get('/heavy', answering('result', 'integer'), () => computeFor(HEAVY_MILLISECONDS))
  app.get('/wait', answering('hello', 'string'), () => sleep(WAIT_MILLISECONDS, GREETING))
  app.get('/light', answering('hello', 'string'), () => sleep(LIGHT_WAIT_MILLISECONDS, GREETING))
  app.get('/report', answering('result', 'integer'), () => waitThenCompute(LIGHT_WAIT_MILLISECONDS, HEAVY_MILLISECONDS))
  app.get('/render', answering('result', 'integer'), () => waitThenCompute(FETCH_MILLISECONDS, RENDER_MILLISECONDS))
  app.post('/upload', answering('bytes', 'integer'), (request) => countBytes(request.body as Readable))
}
