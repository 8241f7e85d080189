// Sends the head at once, then writes the body line by line, as fast as the server takes it.
//
//   node examples/client/open.js <url>

import { HttpClient } from 'heddle'

const client = new HttpClient()

const channel = client.open(
  process.argv[2],
  { method: 'POST', headers: { 'content-type': 'application/x-ndjson' } },
  {
    async onResponse(response) {
      console.log(response.status, await response.text())
    },
    onError(error) {
      console.error(error.message)
      process.exitCode = 1
    },
  },
)

try {
  for (let n = 1; n <= 3; n++) await channel.write(`${JSON.stringify({ n })}\n`)
  await channel.close()
} catch {
  // The request is over, and the handler is told how it ended.
}
