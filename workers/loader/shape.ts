import type { RequestListener, Server } from 'node:http'
import { Server as NetServer } from 'node:net'
import type { fetchApp } from '../fetch/adapter.js'
import type { servletApp } from '../servlet/adapter.js'

export type Exports = Record<string, unknown>

type FetchHandler = Parameters<typeof fetchApp>[0]
type Servlet = Parameters<typeof servletApp>[0]

export type Shape =
  | { kind: 'fetch'; handler: FetchHandler }
  | { kind: 'servlet'; servlet: Servlet }
  | { kind: 'node'; target: RequestListener | Server; ready?: () => unknown; close?: () => unknown }

interface FastifyInstance {
  server: Server
  ready(): unknown
  close(): unknown
}

export function isRecord(value: unknown): value is Exports {
  return (typeof value === 'object' && value !== null) || typeof value === 'function'
}

/** True for the servers of `node:http` and `node:https`, without loading either. */
export function isHttpServer(value: unknown): value is Server {
  return value instanceof NetServer && 'maxHeadersCount' in value
}

/** What kind of app a default export is, if any. */
export function shapeOf(value: unknown): Shape | undefined {
  if (!isRecord(value)) return undefined
  const has = (method: string): boolean => typeof value[method] === 'function'

  // Frameworks come first: their apps are open to additions, and some have a `service` or a `fetch` of their own.
  if (isHttpServer(value)) return { kind: 'node', target: value }
  if (has('ready') && has('close') && isHttpServer(value.server)) {
    const fastify = value as unknown as FastifyInstance
    return { kind: 'node', target: fastify.server, ready: () => fastify.ready(), close: () => fastify.close() }
  }
  if (has('callback') && Array.isArray(value.middleware)) {
    return { kind: 'node', target: (value as { callback(): RequestListener }).callback() }
  }
  if (typeof value === 'function' && (has('handle') || !has('fetch'))) {
    return isClass(value) ? undefined : { kind: 'node', target: value as RequestListener }
  }
  if (has('fetch')) return { kind: 'fetch', handler: value as unknown as FetchHandler }
  if (has('service')) return { kind: 'servlet', servlet: value as unknown as Servlet }
  return undefined
}

export function isClass(value: unknown): boolean {
  return typeof value === 'function' && /^class\b/.test(Function.prototype.toString.call(value))
}
