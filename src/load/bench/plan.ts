import { readFile } from 'node:fs/promises'
import { validateHeaderName, validateHeaderValue } from 'node:http'
import { basename } from 'node:path'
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
import { joinFields, type LoadRequest, METHODS } from '../request.js'
import { readRequests } from '../requests/file.js'
import type { Thresholds } from '../saved-run.js'
import { HIGHEST_RATE } from './search.js'
import { DEFAULT_MAX_ERRORS } from './thresholds.js'

export interface BenchFlags extends StepFlags {
  method?: string
  header?: string[]
  body?: string
  bodyFile?: string
  rate?: string
  metrics?: string
  requests?: string
  maxErrors?: string
  maxP95?: string
  maxP99?: string
  minRps?: string
}

export interface BenchPlan {
  url: URL
  method: string
  headers: Record<string, string>
  body: Uint8Array | undefined
  /** Sent in turn. Without `--requests`, the one that the fields above describe. */
  requests: LoadRequest[]
  file: { name: string; leftOut: number; notes: string[] } | undefined
  /** Null to double until throughput levels off. */
  connections: number[] | null
  rate?: number
  /** Makes the rate the thing that is stepped. */
  rates?: number[] | { from: number }
  timing: Timing
  metrics: URL | undefined
  thresholds: Thresholds
  warnings: string[]
}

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
  const pairs = fields.map((field, index): [string, string] => {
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
    return [name, value]
  })
  return joinFields(pairs)
}

async function readBody({ body, bodyFile }: BenchFlags): Promise<Uint8Array | undefined> {
  if (bodyFile === undefined) return body === undefined ? undefined : Buffer.from(body)
  if (body !== undefined) throw usageError('Give --body or --body-file, not both.')
  return readFile(bodyFile).catch((error: Error) => {
    throw usageError(`Cannot read --body-file ${bodyFile}: ${error.message}.`)
  })
}

function readRate(text: string | undefined, connections: number[] | null): Pick<BenchPlan, 'rate' | 'rates'> {
  if (text === undefined) return {}
  if (!/^ *\d+ *(\.\. *|(, *\d+ *)*)$/.test(text)) {
    throw badFlag('--rate', 'a whole number, steps such as 100,200,400, or 100.. to double from there', text)
  }
  if (/, *0/.test(text)) throw badFlag('--rate', 'above 0, and written without a thousands separator', text)
  const each = text
    .replace('..', '')
    .split(',')
    .map((step) => readCount('--rate', step, HIGHEST_RATE))
  if (each.length === 1 && !text.includes('..')) return { rate: each[0] }
  if (connections && connections.length > 1) {
    throw usageError(
      'Step either --rate or --connections. Beside steps of a rate, one --connections is the most to open.',
    )
  }
  if (each.length === 1) return { rates: { from: each[0] } }
  return { rates: [...new Set(each)].sort((a, b) => a - b) }
}

function readThresholds({ minRps, maxP95, maxP99, maxErrors }: BenchFlags): Thresholds {
  if (minRps !== undefined && !NUMBER.test(minRps)) throw badFlag('--min-rps', 'a number', minRps)
  const percent = maxErrors?.replace(/ ?%$/, '')
  if (maxErrors !== undefined && !(NUMBER.test(percent ?? '') && Number(percent) <= 100)) {
    throw badFlag('--max-errors', 'a percentage from 0 to 100, such as 0.5', maxErrors)
  }
  if ([minRps, maxP95, maxP99, maxErrors].every((flag) => flag === undefined)) return {}
  return {
    ...(minRps !== undefined && { minRps: Number(minRps) }),
    ...(maxP95 !== undefined && { maxP95: readLatency('--max-p95', maxP95) }),
    ...(maxP99 !== undefined && { maxP99: readLatency('--max-p99', maxP99) }),
    maxErrors: Number(percent ?? DEFAULT_MAX_ERRORS),
  }
}

export async function planBench(target: string, flags: BenchFlags): Promise<BenchPlan> {
  const url = readUrl('The target', target)
  const body = await readBody(flags)
  const asked = flags.method?.toUpperCase()
  const method = asked ?? (body ? 'POST' : 'GET')
  if (!METHODS.includes(method)) throw badFlag('--method', `one of ${METHODS.join(', ')}`, method)
  const headers = readHeaders(flags.header ?? [])
  const connections = readConnections(flags.connections)
  const path = flags.requests
  const file = path === undefined ? undefined : await readRequests(path, url, { method: asked, body, headers })
  const literalAt = '--body starts with @, and is sent as it is written. To send a file, use --body-file.'
  return {
    url,
    method,
    headers,
    body,
    requests: file?.requests ?? [{ method, target: url.pathname + url.search, headers, body }],
    file: file && { name: basename(path ?? ''), leftOut: file.leftOut, notes: file.notes },
    connections,
    ...readRate(flags.rate, connections),
    timing: readTiming(flags),
    metrics: flags.metrics === undefined ? undefined : readUrl('--metrics', flags.metrics),
    thresholds: readThresholds(flags),
    warnings: flags.body?.startsWith('@') ? [literalAt] : [],
  }
}
