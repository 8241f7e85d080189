// Uploads a file and prints the answer as it arrives. Neither is ever held in memory whole.
//
//   node examples/client/call.js <url> <file>

import { open } from 'node:fs/promises'
import { pipeline } from 'node:stream/promises'
import { HttpClient } from 'heddle'

const [url, path] = process.argv.slice(2)
const client = new HttpClient()
const file = await open(path)

const response = await client.call(url, { method: 'POST', body: file })
console.log(response.status, response.statusText)
if (response.body) await pipeline(response.body, process.stdout, { end: false })
await file.close()
