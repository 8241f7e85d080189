import { compute } from '../cpu-work.js'
import { redactTarget } from '../redact.js'
import {
  FETCH_MILLISECONDS,
  GREETING,
  HEAVY_MILLISECONDS,
  LIGHT_WAIT_MILLISECONDS,
  RENDER_MILLISECONDS,
  WAIT_MILLISECONDS,
} from '../servers/work.js'

export interface Call {
  path: string
  /** Makes it a POST. */
  body?: Uint8Array
  bodyDelay?: number
  /** The right answer, as a value to compare with the JSON. Unknown for a user's app. */
  answer?: unknown
}

export interface Workload {
  name: string
  title: string
  description: string
  connections: number[]
  call: Call
  /** Other clients, which keep the server busy and are not measured. */
  beside?: Call & { connections: number }
  /** In place of `connections`: multiples of the first server's capacity, offered by clients that give up. */
  overload?: { multiples: number[]; patience: number }
  /** Whether the servers are proxies in front of a slow upstream. */
  proxied?: boolean
}

const SLOW_CLIENTS = 32
const SLOW_CLIENT_DELAY = 250

function upload(bytes: number): Call {
  return { path: '/upload', body: new Uint8Array(bytes), answer: { bytes } }
}

export function builtInWorkloads(roundsPerMillisecond: number): Workload[] {
  const json = { path: '/json', answer: GREETING }
  const wait = { path: '/wait', answer: GREETING }
  const computed = (milliseconds: number): unknown => ({ result: compute(roundsPerMillisecond * milliseconds) })
  return [
    {
      name: 'json',
      title: 'Small JSON',
      description: 'A GET that is answered at once with one small object.',
      connections: [1, 8, 64],
      call: json,
    },
    {
      name: 'cpu',
      title: 'CPU work',
      description: 'Each request computes for 1 ms.',
      connections: [1, 8, 64],
      call: { path: '/cpu', answer: computed(1) },
    },
    {
      name: 'io',
      title: 'Waiting on I/O',
      description: `Each request waits ${WAIT_MILLISECONDS} ms, as for a database.`,
      connections: [1, 4, 16, 64, 256],
      call: wait,
    },
    {
      name: 'mixed',
      title: 'Cheap requests beside heavy ones',
      description: `Small JSON, while one more client keeps asking for ${HEAVY_MILLISECONDS} ms of CPU work.`,
      connections: [1, 8, 64],
      call: json,
      beside: { path: '/heavy', answer: computed(HEAVY_MILLISECONDS), connections: 1 },
    },
    {
      name: 'heavy-routes',
      title: 'Handlers that await, beside heavy ones',
      description: `Each request awaits ${LIGHT_WAIT_MILLISECONDS} ms, while three more clients ask for a route that awaits and then computes for ${HEAVY_MILLISECONDS} ms.`,
      connections: [1, 8, 64],
      call: { path: '/light', answer: GREETING },
      beside: { path: '/report', answer: computed(HEAVY_MILLISECONDS), connections: 3 },
    },
    {
      name: 'overload',
      title: 'Overload',
      description: `Each request awaits ${FETCH_MILLISECONDS} ms and computes for ${RENDER_MILLISECONDS} ms. Clients offer half, twice and ten times what async mode can take, and give up after 1 s.`,
      connections: [],
      overload: { multiples: [0.5, 2, 10], patience: 1000 },
      call: { path: '/render', answer: computed(RENDER_MILLISECONDS) },
    },
    {
      name: 'upload',
      title: 'Streamed uploads',
      description: 'Each request posts 1 MiB, which the app reads as a stream.',
      connections: [1, 8, 64],
      call: upload(2 ** 20),
    },
    {
      name: 'slow-clients',
      title: 'Slow clients',
      description: `Small JSON, while ${SLOW_CLIENTS} more clients each take ${SLOW_CLIENT_DELAY} ms to send a body.`,
      connections: [1, 8, 64],
      call: json,
      beside: { ...upload(1024), bodyDelay: SLOW_CLIENT_DELAY, connections: SLOW_CLIENTS },
    },
    {
      name: 'proxy',
      title: 'Proxying to a slow upstream',
      description: `Each request is passed to a service that takes ${WAIT_MILLISECONDS} ms.`,
      connections: [4, 16, 64, 256],
      call: wait,
      proxied: true,
    },
  ]
}

export function pathWorkload(path: string, index: number, all: string[]): Workload {
  const shown = redactTarget(path)
  const isFirst = all.findIndex((other) => redactTarget(other) === shown) === index
  const name = isFirst ? shown : `${shown} (${index + 1})`
  const description = 'The same app under each server.'
  return { name, title: `GET ${name}`, description, connections: [1, 4, 16, 64, 256], call: { path } }
}
