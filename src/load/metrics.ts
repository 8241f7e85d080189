import { HeddleError } from '../protocol/errors.js'
import { redactUrl } from './redact.js'
import type { ServiceLoad } from './saved-run.js'
import { round, sum } from './statistics.js'

export interface Sample {
  name: string
  labels: string
  value: number
}

export interface Scrape {
  /** `performance.now()` when it arrived. */
  at: number
  samples: Sample[]
}

export function parseSamples(text: string): Sample[] {
  const lines = text.matchAll(/^(heddle_\w+)(\{.*\})? (\S+)/gm)
  return Array.from(lines, ([, name, labels = '', value]) => ({ name, labels, value: Number(value) }))
}

/** Takes the URL of Heddle's admin port, with or without `/metrics`. */
export async function scrape(address: URL): Promise<Scrape> {
  const url = new URL((address.pathname === '/' ? '/metrics' : address.pathname) + address.search, address.origin)
  const credentials = Buffer.from(decodeURIComponent(`${address.username}:${address.password}`)).toString('base64')
  try {
    const response = await fetch(url, {
      headers: address.username ? { authorization: `Basic ${credentials}` } : {},
      signal: AbortSignal.timeout(5000),
    })
    const samples = parseSamples(await response.text())
    if (!response.ok) throw new Error(`it answered ${response.status}`)
    if (samples.length === 0) throw new Error('it has no heddle_ series')
    return { at: performance.now(), samples }
  } catch (error) {
    const { message } = ((error as Error).cause ?? error) as Error
    const remedy = 'Give the URL of the admin port, such as http://127.0.0.1:9464/metrics.'
    throw new HeddleError('HEDDLE_NO_METRICS', `Cannot read metrics from ${redactUrl(url)}: ${message}. ${remedy}`)
  }
}

export function total({ samples }: Scrape, name: string, label = ''): number {
  return sum(samples.filter((each) => each.name === name && each.labels.includes(label)).map((each) => each.value))
}

/** What the service did between two scrapes. Of several pools, the busiest counts. */
export function loadBetween(before: Scrape, after: Scrape): ServiceLoad {
  const seconds = (after.at - before.at) / 1000
  const gain = (name: string, label?: string): number =>
    Math.max(0, total(after, name, label) - total(before, name, label))
  const share = (busy: number, threads: number): number => round(Math.min(1, busy / seconds / (threads || 1)), 3)
  const pools = new Set(after.samples.flatMap(({ labels }) => labels.match(/\bpool="(?:[^"\\]|\\.)*"/) ?? []))
  const poolShares = Array.from(pools, (pool) =>
    share(gain('heddle_worker_busy_seconds_total', pool), total(after, 'heddle_workers', pool)),
  )
  return {
    workers: Math.max(0, ...poolShares),
    acceptor: share(gain('heddle_acceptor_busy_seconds_total'), 1),
    queueWait: round(
      (1000 * gain('heddle_queue_wait_seconds_sum')) / (gain('heddle_queue_wait_seconds_count') || 1),
      3,
    ),
    queueRefusals: gain('heddle_rejected_total', 'reason="queue_'),
  }
}
