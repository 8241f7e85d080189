const routes = {
  tick(response) {
    response.write('a')
    response.write(Buffer.from('b'))
    response.write('c3a9', 'hex')
    response.addTrailers({ 'X-Sum': 1 })
    response.end('c')
  },
  async ticks(response) {
    for (const piece of 'ab') response.write(piece)
    await new Promise(setImmediate)
    for (const piece of 'cd') response.write(piece)
    response.end('e')
  },
  halves(response) {
    response.setHeader('content-length', 6).write('\ud83d')
    response.end('\ude00')
  },
  socket(response) {
    response.write('a')
    response.socket.write('b')
    response.end('c')
  },
  hangup(response) {
    for (const piece of 'ab') response.write(piece)
    response.socket.end()
  },
}

export default (request, response) => routes[request.url.slice(1)](response)
