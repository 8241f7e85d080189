import './instrument.js'
import { createServer } from 'node:http'

const FAULTS = {
  '/timer': (fail) => setTimeout(fail),
  '/listener': (fail) => fail(),
  '/async-listener': async (fail) => fail(await null),
  '/promise': (fail) => void Promise.resolve().then(fail),
}

if (process.env.FAIL_AT_START) throw new Error('fault at start')

createServer((req, res) => {
  res.end()
  return FAULTS[req.url](() => {
    throw new Error(`fault at ${req.url}`)
  })
}).listen(process.env.PORT, '127.0.0.1')
