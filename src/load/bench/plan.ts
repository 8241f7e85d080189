import { readFile } from 'node:fs/promises'
import { validateHeaderName, validateHeaderValue } from 'node:http'
import { usageError } from '../../config/usage.js'
import {
  badFlag,
  NUMBER,
  readConnections,
  readCount,
  readLatency,
  readTiming,
  type StepFlags,
  type Timing,
} from '../flags.js'
import type { Thresholds } from './verdict.js'

export interface BenchFlags extends StepFlags {
  method?: string
  header?: string[]
  body?: string
  bodyFile?: string
  rate?: string
  metrics?: string
  maxP99?: string
  minRps?: string
}

export interface BenchPlan {
  url: URL
  method: string
  headers: Record<string, string>
  body: Uint8Array | undefined
  /** Null to double until throughput levels off. */
  connections: number[] | null
  rate: number | undefined
  timing: Timing
  metrics: URL | undefined
  thresholds: Thresholds
}

/** What autocannon can send, less CONNECT. */
const METHODS = ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS', 'TRACE']

// No message here repeats a URL or a header's value: either may hold a secret, and CI keeps its logs.
function readUrl(name: string, text: string): URL {
  if (!/^https?:\/\//i.test(text) || !URL.canParse(text)) {
    throw usageError(`${name} must be a whole http or https URL, such as http://127.0.0.1:3000/.`)
  }
  const url = new URL(text)
  if (/%(?![\da-f]{2})/i.test(url.username + url.password)) {
    throw usageError(`${name} has a bare % in its user or password. Write it as %25.`)
  }
  return url
}

function readHeaders(fields: string[]): Record<string, string> {
  const headers = new Map<string, string>()
  for (const [index, field] of fields.entries()) {
    const colon = field.indexOf(':')
    const name = field.slice(0, Math.max(0, colon)).toLowerCase()
    const value = field.slice(colon + 1).trim()
    try {
      validateHeaderName(name)
      validateHeaderValue(name, value)
    } catch {
      throw usageError(`--header must be "name: value" on one line, and number ${index + 1} is not.`)
    }
    if (name === 'content-length' || name === 'transfer-encoding') {
      throw usageError(`Leave out the ${name} header: a body is always sent with its own length.`)
    }
    const earlier = headers.get(name)
    headers.set(name, earlier === undefined ? value : `${earlier}${name === 'cookie' ? ';' : ','} ${value}`)
  }
  return Object.fromEntries(headers)
}

async function readBody({ body, bodyFile }: BenchFlags): Promise<Uint8Array | undefined> {
  if (bodyFile === undefined) return body === undefined ? undefined : Buffer.from(body)
  if (body !== undefined) throw usageError('Give --body or --body-file, not both.')
  return readFile(bodyFile).catch((error: Error) => {
    throw usageError(`Cannot read --body-file ${bodyFile}: ${error.message}.`)
  })
}

export async function planBench(url: string, flags: BenchFlags): Promise<BenchPlan> {
  const { rate, metrics, maxP99, minRps } = flags
  const body = await readBody(flags)
  const method = flags.method?.toUpperCase() ?? (body ? 'POST' : 'GET')
  if (!METHODS.includes(method)) throw badFlag('--method', `one of ${METHODS.join(', ')}`, method)
  if (minRps !== undefined && !NUMBER.test(minRps)) throw badFlag('--min-rps', 'a number', minRps)
  return {
    url: readUrl('The target', url),
    method,
    headers: readHeaders(flags.header ?? []),
    body,
    connections: readConnections(flags.connections),
    rate: rate === undefined ? undefined : readCount('--rate', rate, 10_000_000),
    timing: readTiming(flags),
    metrics: metrics === undefined ? undefined : readUrl('--metrics', metrics),
    thresholds: {
      maxP99: maxP99 === undefined ? undefined : readLatency('--max-p99', maxP99),
      minRps: minRps === undefined ? undefined : Number(minRps),
    },
  }
}
