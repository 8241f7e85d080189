// A real acceptor with real sockets, and workers that the test moves step by step, so that it can force any race.

import { fstatSync, writeSync } from 'node:fs'
import { expect, onTestFinished } from 'vitest'
import { Acceptor } from '../../dist/src/acceptor/acceptor.js'
import { QueueReader, serialOf } from '../../dist/src/channel/call-queue.js'
import { END, RELEASE, RESPONSE_HEAD, RESPONSE_WRITTEN } from '../../dist/src/channel/frames.js'
import { SocketLoans } from '../../dist/src/channel/socket-loans.js'
import { WorkerLink } from '../../dist/src/channel/worker-link.js'
import { resolveSettings } from '../../dist/src/config/resolve.js'
import { queuesOf } from '../../dist/src/server/queues.js'
import { DirectWriter } from '../../dist/workers/runtime/direct-writer.js'
import { Outbox } from '../../dist/workers/runtime/outbox.js'
import { rawClient } from '../support/raw-client.js'
import { fixture } from './wire.js'

export const until = (check) => expect.poll(check, { timeout: 20_000, interval: 2 })

export const responseOf = (body) => `HTTP/1.1 200 OK\r\ncontent-length: ${body.length}\r\n\r\n${body}`

/** Tells one socket from another that has been given the same descriptor. */
export function socketBehind(descriptor) {
  try {
    return fstatSync(descriptor).ino
  } catch {
    return undefined
  }
}

export async function stage(options = {}) {
  const settings = await resolveSettings({ app: fixture('app'), port: 0, ...options })
  const ended = []
  const rejected = []
  const acceptor = new Acceptor(
    { ...settings, pools: queuesOf(settings) },
    {
      callEnded: ({ target, status, sentBytes, receivedAt }, now) =>
        ended.push({ target, status, sentBytes, took: now - receivedAt }),
      rejected: (error) => rejected.push(error.code),
      handlerTimedOut() {},
      routeChanged() {},
      connectionFailed: (error) => expect.unreachable(String(error)),
    },
  )
  onTestFinished(() => acceptor.destroy())
  await acceptor.listen(() => {})
  const { scheduler } = acceptor
  const [pool] = scheduler.pools
  const loans = new SocketLoans(scheduler.lender.loans.memory)
  let ids = 0

  function worker() {
    const id = ++ids
    const faults = []
    const link = new WorkerLink(id, {
      onMessage: (_type, payload) => JSON.parse(payload),
      onFault(damage) {
        faults.push(damage)
        pool.detach(link, false)
      },
    })
    const queue = new QueueReader(pool.attach(link).light)
    const outbox = new Outbox(link.memory, scheduler.bellMemory)
    pool.enlist(link, false)

    async function claim() {
      await until(() => queue.claim(id)).toBe(true)
      const call = { slot: queue.slot, serial: serialOf(queue.number) }
      const place = (text) => {
        const offset = outbox.reserve(text.length)
        outbox.bytes.write(text, offset, 'latin1')
        return offset
      }
      return {
        ...call,
        take: () => loans.take(call.slot, call.serial, id),
        /** The two halves of what follows `take`. */
        write: (descriptor, text) => writeSync(descriptor, text),
        report(text) {
          outbox.bytes.writeDoubleLE(performance.now(), outbox.reserve(8))
          outbox.publish(RESPONSE_WRITTEN, END | RELEASE, call.slot, call.serial, 8, 200, 0, text.length)
          if (loans.mustRing(call.slot)) outbox.acceptorBell.ring()
        },
        /** All of it, as a worker does it. */
        sendDirectly: (text) =>
          new DirectWriter(loans.memory, outbox, id).send(call, place(text), text.length, 200, 0, performance.now()),
        sendFrame(text, type = RESPONSE_HEAD, flags = END | RELEASE, value = 200) {
          place(text)
          outbox.commit(type, flags, call.slot, call.serial, text.length, value)
        },
      }
    }
    return { link, outbox, faults, claim }
  }

  const dial = async (text) => (await rawClient(acceptor.listener)).send(text)
  return { acceptor, scheduler, pool, ended, rejected, worker, dial }
}
