const get = (fields: string) => `GET / HTTP/1.1\r\nHost: a\r\n${fields}\r\n\r\n`
const line = (requestLine: string) => `${requestLine}\r\nHost: a\r\n\r\n`

/** What is wrong, the head, the status it earns and a part of the cause. */
export const BAD_HEADS: [string, string, number, RegExp][] = [
  ['no Host', 'GET / HTTP/1.1\r\n\r\n', 400, /Host/],
  ['two Hosts', get('host: a'), 400, /one Host/],
  ['two Hosts in HTTP/1.0', 'GET / HTTP/1.0\r\nHost: a\r\nHost: a\r\n\r\n', 400, /one Host/],
  ...['a b', 'a/b', 'u@a', 'a:x', 'a:65536', ':80', '[::1', '[]', '[::1]x', 'a\\b', 'a#b', 'a%zz'].map(
    (host): [string, string, number, RegExp] => [
      `Host ${host}`,
      `GET / HTTP/1.1\r\nHost: ${host}\r\n\r\n`,
      400,
      /Host/,
    ],
  ),
  ['a blank before a colon', get('A : b'), 400, /before its colon/],
  ['no colon', get('Name'), 400, /without a colon/],
  ['no name', get(': b'), 400, /without a name/],
  ['a bad name', get('A(: b'), 400, /header name/],
  ['a folded header', get('A: b\r\n c'), 400, /Folded/],
  ['a blank before the first field', 'GET / HTTP/1.1\r\n Host: a\r\n\r\n', 400, /Folded/],
  ['a bare CR', get('A: b\rc'), 400, /CR/],
  ['NUL', get('A: b\0'), 400, /Control/],
  ['DEL', get('A: \x7f'), 400, /Control/],
  ['a TLS handshake', '\x16\x03\x01', 400, /Control/],
  ['length, then chunked', get('Content-Length: 0\r\nTransfer-Encoding: chunked'), 400, /Both/],
  ['chunked, then length', get('Transfer-Encoding: chunked\r\nContent-Length: 5'), 400, /Both/],
  ...['', '+5', '-5', '0x5', '5.0', '5e1', '5 5', '5, 5', '9007199254740992', '9'.repeat(400)].map(
    (length): [string, string, number, RegExp] => [
      `length "${length.slice(0, 20)}"`,
      get(`Content-Length: ${length}`),
      400,
      /digits/,
    ],
  ),
  ['lengths that disagree', get('Content-Length: 5\r\nContent-Length: 6'), 400, /disagree/],
  ['chunked twice', get('Transfer-Encoding: chunked\r\nTransfer-Encoding: chunked'), 400, /once/],
  ['chunked not last', get('Transfer-Encoding: chunked, gzip'), 400, /last/],
  ['an empty coding', get('Transfer-Encoding:'), 400, /Empty/],
  ['chunked in HTTP/1.0', 'POST / HTTP/1.0\r\nTransfer-Encoding: chunked\r\n\r\n', 400, /1\.0/],
  ['no version', line('GET /'), 400, /version/],
  ['a long version', line('GET / HTTP/1.01'), 400, /one digit/],
  ['two spaces', line('GET  / HTTP/1.1'), 400, /single space/],
  ['a raw byte in the target', line('GET /\xe9 HTTP/1.1'), 400, /percent-encoded/],
  ...['a', '*', '?a', 'a:80', 'ftp://a/', 'http://', 'http:///a', 'http://u@a/'].map(
    (target): [string, string, number, RegExp] => [`target ${target}`, line(`GET ${target} HTTP/1.1`), 400, /target/],
  ),
  ['endless empty lines', '\r\n'.repeat(20), 400, /empty lines/],
  ['an unknown coding', get('Transfer-Encoding: xchunked'), 501, /coding/],
  ['gzip under chunked', get('Transfer-Encoding: gzip, chunked'), 501, /coding/],
  ['CONNECT', line('CONNECT a:443 HTTP/1.1'), 501, /CONNECT/],
  ['HTTP/2.0', line('GET / HTTP/2.0'), 505, /HTTP\/1/],
  ['the HTTP/2 preface', 'PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n', 505, /HTTP\/1/],
  ['an unknown expectation', get('Expect: 200-ok'), 417, /expectation/],
]
