import { expect } from 'vitest'

export interface Series {
  name: string
  labels: Record<string, string>
  value: number
}

/** Reads Prometheus's text format, and throws at what Prometheus would refuse: a bad line, or anything twice. */
export function parseMetrics(text: string): Series[] {
  const seen = new Set<string>()
  const once = (key: string) => {
    if (seen.has(key)) throw new Error(`Twice in the page: ${key}`)
    seen.add(key)
  }
  const series: Series[] = []
  for (const line of text.split('\n')) {
    if (line.startsWith('# TYPE')) once(line.split(' ', 3).join(' '))
    if (line === '' || line.startsWith('#')) continue
    const match = /^([a-zA-Z_:][\w:]*)(?:\{((?:[a-zA-Z_]\w*="(?:[^"\\]|\\[\\"n])*",?)*)\})? (\S+)$/s.exec(line)
    if (!match) throw new Error(`Not a sample: ${line}`)
    const pairs = [...(match[2] ?? '').matchAll(/(\w+)="((?:[^"\\]|\\.)*)"/g)].map(([, name, value]) => [
      name,
      value.replace(/\\(.)/g, (_, escaped) => (escaped === 'n' ? '\n' : escaped)),
    ])
    once(JSON.stringify([match[1], pairs.toSorted()]))
    series.push({
      name: match[1],
      labels: Object.fromEntries(pairs),
      value: Number(match[3].replace('Inf', 'Infinity')),
    })
  }
  return series
}

export async function scrape(adminUrl: string) {
  const response = await fetch(`${adminUrl}/metrics`)
  const text = await response.text()
  if (!response.ok) throw new Error(`/metrics answered ${response.status}: ${text}`)
  const series = parseMetrics(text)
  const all = (name: string, labels: Record<string, string> = {}) =>
    series.filter((s) => s.name === name && Object.entries(labels).every(([key, value]) => s.labels[key] === value))
  /** Undefined when no series matches. */
  const sum = (name: string, labels?: Record<string, string>) =>
    all(name, labels).reduce<number | undefined>((total, { value }) => (total ?? 0) + value, undefined)
  return { text, series, all, sum }
}

/** For what shows only by looking again, as metrics do. */
export const eventually = <T>(look: () => T) => expect.poll(look, { timeout: 25_000, interval: 100 })

/** Reads the whole answer, and gives its status. */
export async function get(url: string, init?: RequestInit) {
  const response = await fetch(url, init)
  await response.arrayBuffer()
  return response.status
}
