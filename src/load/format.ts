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

const SECRET_PARAMETER = /([?&][^=&]*(?:auth|code|credential|jwt|key|pass|pwd|secret|session|sig|token)[^=&]*=)[^&]*/gi

/** A path and query, less the values of parameters that are named like secrets. */
export function redactTarget(target: string): string {
  return target.replace(SECRET_PARAMETER, '$1REDACTED')
}

/** A URL that is fit to print and save: without its user and password, too. */
export function redactUrl(url: URL): string {
  return url.origin + redactTarget(url.pathname + url.search)
}
