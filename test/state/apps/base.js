import express from 'express'

/** An Express app that names the worker in each response, and is slow enough for requests to spread over all. */
export function baseApp() {
  return express().use((_request, response, next) => {
    response.set('x-worker', process.env.HEDDLE_INSTANCE)
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 3)
    next()
  })
}

export async function connectRedis() {
  const { createClient } = await import('redis')
  return createClient({ url: process.env.REDIS_URL }).connect()
}
