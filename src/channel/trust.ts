import { BlockList, isIP } from 'node:net'

/** `--trust-proxy`: whose `X-Forwarded-*` fields are believed. */
export class ProxyTrust {
  private readonly ranges = new BlockList()
  private readonly unix: boolean
  private lastAddress: string | undefined = undefined
  private lastVerdict = false

  constructor(entries: readonly string[]) {
    this.unix = entries.includes('unix')
    for (const entry of entries) {
      if (entry === 'unix') continue
      const [address, bits] = entry.split('/')
      const family = isIP(address) === 6 ? 'ipv6' : 'ipv4'
      if (bits === undefined) this.ranges.addAddress(address, family)
      else this.ranges.addSubnet(address, Number(bits), family)
    }
  }

  /** Calls mostly come from the same proxy as the one before, and a look-up is slow. */
  coversPeer(address: string): boolean {
    if (address !== this.lastAddress) {
      this.lastAddress = address
      this.lastVerdict = address === '' ? this.unix : this.covers(address)
    }
    return this.lastVerdict
  }

  /**
   * The client behind a trusted peer. Each proxy appends the address that it saw, so the list is read from its end,
   * and only as far as the writer of an entry is trusted.
   */
  clientOf(peer: string, forwardedFor: string | undefined): string {
    let client = peer
    for (const entry of forwardedFor?.split(',').reverse() ?? []) {
      const address = withoutPort(entry.trim())
      if (isIP(address) === 0) break
      client = address
      if (!this.covers(address)) break
    }
    return client
  }

  private covers(address: string): boolean {
    return this.ranges.check(address, isIP(address) === 6 ? 'ipv6' : 'ipv4')
  }
}

function withoutPort(entry: string): string {
  const match = /^\[(.+)\](?::\d+)?$|^([\d.]+):\d+$/.exec(entry)
  return match === null ? entry : (match[1] ?? match[2])
}
