// One call of the soak: its plan, and a client that checks each byte of the answer as it arrives.

import { request } from 'node:http'
import { pipeline } from 'node:stream/promises'
import { setTimeout as delay } from 'node:timers/promises'
import { digestOf, payloadOf, piecesOf } from './payload.js'

/** Longer than any of the server's own timeouts, so that only a lost call reaches it. */
const HANG = 90_000
export const LARGEST = 4 * 2 ** 20
const MOST_PAUSES = 8

/** What a call may bring on itself: by losing a buffer, by a whole read past the budget, or by JSON too large for the heap. */
export const OWN_FAULTS = { lost: ['cut', 'status 500'], whole: ['status 503'], bomb: ['status 413', 'status 503'] }

class ShortAnswer extends Error {}

const BOMB = Buffer.alloc(LARGEST, '[{},')
const uploads = (kind) => ['upload', 'whole', 'bomb'].includes(kind)

export function planCall(id, random, prefixes) {
  const usual = random.pick(['quick', 'quick', 'quick', 'upload', 'download', 'echo'])
  const kind = random.chance(0.1) ? random.pick(['lost', 'whole']) : random.chance(0.005) ? 'bomb' : usual
  const size = kind === 'bomb' ? LARGEST : random.size(kind === 'quick' ? 4096 : LARGEST)
  return {
    id,
    kind,
    size,
    // A listener has no whole read of Heddle's.
    prefix: random.pick(prefixes.filter((it) => it !== '/listener' || !['whole', 'bomb'].includes(kind))),
    piece: Math.ceil(size / 50) + 1 + random.size(200_000),
    chunked: random.chance(0.5),
    keepAlive: random.chance(0.9),
    pause: random.chance(0.1) ? 1 + random.below(40) : 0,
    leaveAfterBytes: random.chance(0.07) ? random.below(size) : undefined,
    leaveAfterTime: random.chance(0.03) ? random.below(10) : undefined,
  }
}

/** Gives `correct`, `left`, `cut` or `status 503` and the like. Throws on a wrong answer or a hang. */
export async function runCall(url, agent, plan) {
  const { id, kind, size, piece, chunked } = plan
  const sends = uploads(kind) || kind === 'echo'
  const answerSize = uploads(kind) ? 20 : size
  const query = new URLSearchParams({ id, kind, size, piece, ...(chunked ? {} : { length: answerSize }) })
  const outgoing = request(`${url}${plan.prefix}/?${query}`, {
    agent: plan.keepAlive ? agent : false,
    method: sends ? 'POST' : 'GET',
    headers: sends && !chunked ? { 'content-length': size } : {},
  })

  let ending
  const end = (why) => {
    ending ??= why
    outgoing.destroy()
  }
  const timers = [setTimeout(end, HANG, 'hang')]
  if (plan.leaveAfterTime !== undefined) timers.push(setTimeout(end, plan.leaveAfterTime, 'left'))

  async function* paced(pieces, mayLeave) {
    let bytes = 0
    let pauses = 0
    for await (const each of pieces) {
      yield each
      bytes += each.length
      if (mayLeave && bytes > plan.leaveAfterBytes) end('left')
      if (plan.pause && pauses++ < MOST_PAUSES) await delay(plan.pause)
    }
  }

  const answered = new Promise((resolve, reject) => outgoing.on('response', resolve).on('error', reject))
  // A failure to send shows in the answer.
  if (sends)
    pipeline(paced(kind === 'bomb' ? [BOMB] : piecesOf(id, size, piece), uploads(kind)), outgoing).catch(() => {})
  else outgoing.end()

  try {
    const response = await answered
    if ([413, 500, 503, 504].includes(response.statusCode) && !response.headers['x-call']) {
      // The server may close rather than read on through a large body that it has refused.
      response.socket.destroy()
      outgoing.destroy()
      return `status ${response.statusCode}`
    }
    await checkAnswer(plan, response, paced(response, !uploads(kind)), answerSize)
    return 'correct'
  } catch (error) {
    // Node's client drops the rest of a body once its request is destroyed, and may still end it cleanly.
    if (ending === 'left' && (error.code || error instanceof ShortAnswer)) return 'left'
    if (ending === undefined && ['ECONNRESET', 'EPIPE'].includes(error.code)) return 'cut'
    throw new Error(`${ending === 'hang' ? 'A hang' : error.message} in call ${JSON.stringify(plan)}`)
  } finally {
    timers.forEach(clearTimeout)
  }
}

async function checkAnswer({ id, kind, size, piece }, response, body, answerSize) {
  if (response.statusCode !== 200) throw new Error(`Status ${response.statusCode}`)
  if (response.headers['x-call'] !== String(id)) throw new Error(`The head of call ${response.headers['x-call']}`)
  let received = 0
  const digest = uploads(kind) && digestOf(piecesOf(id, size, piece))
  const expected = digest ? (length) => digest.subarray(received, received + length) : payloadOf(id)
  for await (const each of body) {
    if (!each.equals(expected(each.length))) throw new Error(`Wrong bytes after ${received}`)
    received += each.length
  }
  if (received !== answerSize) throw new ShortAnswer(`A clean end after ${received} of ${answerSize} bytes`)
}
