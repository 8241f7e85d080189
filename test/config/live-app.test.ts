import { createServer } from 'node:http'
import express from 'express'
import Fastify from 'fastify'
import { Hono } from 'hono'
import Koa from 'koa'
import { expect, test } from 'vitest'
import { serve } from '../../dist/src/index.js'

const failureOf = (options) => serve(options).then(expect.unreachable, (error) => error)

test.each([
  ['Express', express],
  ['Fastify', Fastify],
  ['Hono', () => new Hono()],
  ['Koa', () => new Koa()],
  ['a server', createServer],
  ['a servlet', () => ({ service() {} })],
])('%s in place of a path is refused in one line', async (_, make) => {
  const app = make()
  for (const options of [{ app }, { pools: { a: { prefix: '/a', app } } }]) {
    const { code, message } = await failureOf({ port: 0, ...options })
    expect(code).toBe('HEDDLE_USAGE')
    expect(message).toMatch(/^(pools\.a\.)?app must be a path, but is the app itself.{1,80}$/)
  }
})

test('nor is an app printed when it is given in another place', async () => {
  expect((await failureOf(express())).message).toMatch(/^.{1,100}, but are a function\.$/)
  expect((await failureOf({ port: createServer() })).message).toMatch(/^port .{1,100}, but is an object\.$/)
})
