const FIVE = 'Content-Length: 5\r\n\r\nhello'

/** Each is a 200 whose body is `hello`. */
export const READABLE = {
  'by length': `HTTP/1.1 200 OK\r\n${FIVE}`,
  'by chunks': 'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2;a=b\r\nhe\r\n3\r\nllo\r\n0\r\nX-Sum: 1\r\n\r\n',
  'with blanks after a chunk size':
    'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2 \r\nhe\r\n3;a \t\r\nllo\r\n0 \r\n\r\n',
  'with 300 fields': `HTTP/1.1 200 OK\r\n${'a:\r\n'.repeat(300)}${FIVE}`,
  'until close': 'HTTP/1.1 200 OK\r\n\r\nhello',
  'from HTTP/1.0': 'HTTP/1.0 200 OK\r\n\r\nhello',
  'after interim responses': `HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\nHTTP/1.1 200 OK\r\n${FIVE}`,
  'with a folded header': `HTTP/1.1 200 OK\r\nX-Folded: a\r\n\t b\r\n${FIVE}`,
  'with no reason phrase': `HTTP/1.1 200\r\n${FIVE}`,
  'after stray empty lines': `\r\n\r\nHTTP/1.1 200 OK\r\n${FIVE}`,
  'with lone line feeds': 'HTTP/1.1 200 OK\nContent-Length: 5\n\nhello',
  'with a repeated length': 'HTTP/1.1 200 OK\r\nContent-Length: 5, 5\r\n\r\nhello',
}

export const MALFORMED = {
  'not HTTP': 'SSH-2.0-OpenSSH\r\n',
  'two lengths': `HTTP/1.1 200 OK\r\nContent-Length: 4\r\n${FIVE}`,
  'a length and chunks': `HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n${FIVE}`,
  'a coding after chunked': 'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked, identity\r\n\r\n0\r\n\r\n',
  'an upgrade that nobody asked for': 'HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\n\r\n',
  'an endless head': `HTTP/1.1 200 OK\r\nX-Big: ${'x'.repeat(200_000)}`,
}

export const TRUNCATED = {
  length: 'HTTP/1.1 200 OK\r\nContent-Length: 50\r\n\r\nhello',
  chunks: 'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n5\r\nhello\r\n',
}

export async function dribble(socket, text) {
  for (const character of text) {
    socket.write(character)
    await new Promise(setImmediate)
  }
  socket.end()
}
