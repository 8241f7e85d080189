const WHOLE = new Intl.NumberFormat('en-US', { maximumFractionDigits: 0 })
const THREE_DIGITS = new Intl.NumberFormat('en-US', { maximumSignificantDigits: 3 })

/** Three digits or the whole number, whichever says more. */
export function formatNumber(value: number): string {
  return (Math.abs(value) >= 100 ? WHOLE : THREE_DIGITS).format(value)
}

export function formatTime(milliseconds: number): string {
  return milliseconds >= 1000 ? `${formatNumber(milliseconds / 1000)} s` : `${formatNumber(milliseconds)} ms`
}

export function formatBytes(bytes: number): string {
  return bytes >= 2 ** 30 ? `${formatNumber(bytes / 2 ** 30)} GiB` : `${formatNumber(bytes / 2 ** 20)} MiB`
}

export function formatShare(share: number): string {
  return `${Math.round(share * 100)}%`
}

/** Keeps a small share apart from none. */
export function formatPercent(share: number): string {
  return `${share > 0 && share < 0.0001 ? '<0.01' : formatNumber(Number((share * 100).toFixed(2)))}%`
}

export function formatCount(count: number, noun: string): string {
  return `${formatNumber(count)} ${noun}${count === 1 ? '' : 's'}`
}
