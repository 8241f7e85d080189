// NTLM and Negotiate sign in a connection, not a request: whoever sends the next request on it is that user. So a
// connection that has carried somebody else's credentials of this kind never goes back to its pool. It is only kept from
// the server's challenge to that client's answer, while nobody is signed in on it yet.

import { type Fields, fieldValue } from '../message/fields.js'
import type { ResponseHead } from '../protocol/response-head.js'

const CREDENTIALS = /(?:^|,)\s*(?:ntlm|negotiate|nego2|kerberos)/i
const CHALLENGE = /(?:^|,)\s*(?:ntlm|negotiate|nego2|kerberos)\s+[^\s,]/i

export function signsIn(fields: Fields): boolean {
  const credentials = fieldValue(fields, 'authorization')
  return credentials !== null && CREDENTIALS.test(credentials)
}

export function isChallenge({ status, fields }: ResponseHead): boolean {
  return status === 401 && CHALLENGE.test(fieldValue(fields, 'www-authenticate') ?? '')
}
