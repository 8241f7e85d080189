// What the proxy changes in a head, in each direction.

import type { Fields } from '../client/call.js'
import { connectionOptions, endToEnd, HOP_BY_HOP } from '../client/hop-by-hop.js'
import { signsIn } from '../client/sign-in.js'
import { fieldValue, withoutFields } from '../message/fields.js'
import type { ResponseHead } from '../protocol/response-head.js'
import type { Peer } from './downstream.js'

export const PLAIN_TEXT: Fields = Object.freeze(['Content-Type', 'text/plain; charset=utf-8'])

/** Claims about the client, which only a trusted proxy may make. CGI and its heirs read `_` as `-`. */
const CLAIM = /^(?:x[-_]forwarded[-_]|forwarded$|x[-_]real[-_]ip$)/i

/** Some servers merge trailers into the head, so they must not carry what the proxy decides there. */
export function requestTrailers(trailers: Fields): Fields {
  const kept = withoutFields(endToEnd(trailers), ['host', 'content-length'])
  return kept.filter((_, i) => !CLAIM.test(kept[i & ~1]))
}

/** Whether a handler has set this field since it arrived. The client then has no say over it. */
function setByApp(fields: Fields, name: string, peer: Peer | undefined): boolean {
  return peer !== undefined && fields !== peer.fields && fieldValue(fields, name) !== peer.field(name)
}

function join(list: string, item: string): string {
  return list === '' ? item : item === '' ? list : `${list}, ${item}`
}

/** Only WebSocket is passed on. A tunnel for h2c would carry requests that the proxy never sees. */
export function wantsWebSocket(fields: Fields, peer: Peer | undefined): boolean {
  return peer?.wantsUpgrade === true && fieldValue(fields, 'upgrade')?.toLowerCase() === 'websocket'
}

/** The client's connection, if its credentials sign in the upstream's. */
export function signingIn(fields: Fields, peer: Peer | undefined): string | undefined {
  return signsIn(fields) ? `${peer?.peerAddress} ${peer?.peerPort}` : undefined
}

/** The field lines for the upstream, but for `Host` and the framing. `host` and `secure` are what the client used. */
export function requestLines(fields: Fields, host: string, secure: boolean, peer: Peer | undefined): string {
  const named = connectionOptions(fields)
  const trusted = peer?.peerTrusted === true
  let lines = ''
  let via = ''
  let forwardedFor = ''
  let forwardedHost = ''
  let forwardedProto = ''
  let requestId = peer?.requestId
  for (let i = 0; i < fields.length; i += 2) {
    const name = fields[i].toLowerCase()
    const value = fields[i + 1]
    if (name === 'host' || name === 'content-length' || name === 'expect' || HOP_BY_HOP.has(name)) continue
    if ((named.includes(name) || (!trusted && CLAIM.test(name))) && !setByApp(fields, name, peer)) continue
    if (name === 'via') via = join(via, value)
    else if (name === 'x-forwarded-for') forwardedFor = join(forwardedFor, value)
    else if (name === 'x-forwarded-host') forwardedHost = join(forwardedHost, value)
    else if (name === 'x-forwarded-proto') forwardedProto = join(forwardedProto, value)
    else if (name !== 'x-request-id') lines += `${fields[i]}: ${value}\r\n`
    else if (peer === undefined || setByApp(fields, name, peer)) requestId = value
  }
  forwardedFor = join(forwardedFor, peer?.peerAddress ?? '')
  forwardedHost ||= host
  lines += `Via: ${join(via, viaOf(peer?.httpMinor ?? 1))}\r\n`
  if (forwardedFor) lines += `X-Forwarded-For: ${forwardedFor}\r\n`
  if (forwardedHost) lines += `X-Forwarded-Host: ${forwardedHost}\r\n`
  lines += `X-Forwarded-Proto: ${forwardedProto || (secure ? 'https' : 'http')}\r\n`
  return requestId ? `${lines}X-Request-Id: ${requestId}\r\n` : lines
}

/** `length` is that of the body, if it has a known one. */
export function responseFields(head: ResponseHead, length: number | undefined): Fields {
  let fields = endToEnd(head.fields)
  if (length !== undefined && length >= 0 && fieldValue(fields, 'content-length') !== `${length}`) {
    // The upstream has repeated the length, or named it in Connection.
    fields = [...withoutFields(fields, ['content-length']), 'Content-Length', `${length}`]
  }
  fields.push('Via', viaOf(head.httpMinor))
  if (head.status === 101) fields.push('Connection', 'Upgrade', 'Upgrade', fieldValue(head.fields, 'upgrade') ?? '')
  return fields
}

function viaOf(httpMinor: number): string {
  return httpMinor === 0 ? '1.0 heddle' : '1.1 heddle'
}

const AUTHORITY = /^[a-z][a-z0-9+.-]*:\/\/(?:[^/?#]*@)?([^/?#]*)/i

/** The host and the path with its query, of an absolute URL. The host never decides where a call goes. */
export function splitUrl(url: string): { host: string; target: string } {
  const [prefix, host] = AUTHORITY.exec(url) ?? ['', '']
  const fragment = url.indexOf('#')
  const target = url.slice(prefix.length, fragment === -1 ? url.length : fragment)
  return { host, target: target.startsWith('/') ? target : `/${target}` }
}

/** A `..` segment or a backslash, with which a path as sent can lead elsewhere than the same path in a URL. */
const DETOUR = /^[^?]*?(?:\\|\/(?:\.|%2e){2}(?:[/?]|$))/i

/**
 * `target` as the client has spelled it, unless the handler has changed it. A signature covers that spelling. But the
 * handler has judged the request by its URL, so a spelling that an upstream could take for another path is not used.
 */
export function targetAsSent(target: string, sent: string): string {
  if (sent === target || (sent === '*' && target === '/*')) return sent
  const spelled = splitUrl(sent).target
  const same = !DETOUR.test(spelled) && splitUrl(new URL(`http://host${spelled}`).href).target === target
  return same ? spelled : target
}
