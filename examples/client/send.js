// Sends a request to each URL without waiting for any, and prints the outcomes as they come.
//
//   node examples/client/send.js <url>...

import { HttpClient } from 'heddle'

const client = new HttpClient({ headTimeout: 5000 })

for (const url of process.argv.slice(2)) {
  client.send(
    url,
    { method: 'GET' },
    {
      async onResponse(response) {
        console.log(url, response.status, `${(await response.arrayBuffer()).byteLength} bytes`)
      },
      onError(error) {
        console.log(url, error.code)
      },
    },
  )
}
console.log('all started')
