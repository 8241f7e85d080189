// Usage: cluster.js <server file> [arguments]

import cluster from 'node:cluster'
import { once } from 'node:events'

const [exec, ...args] = process.argv.slice(2)
// A worker's own `listening` line would come before the other worker is ready.
cluster.setupPrimary({ exec, args, stdio: ['ignore', 'ignore', 'inherit', 'ipc'] })
// The other worker keeps its requests when one dies. The benchmark sees the loss in the requests that fail.
cluster.on('exit', () => Object.keys(cluster.workers).length === 0 && process.exit(1))

const [[{ address, port }]] = await Promise.all([cluster.fork(), cluster.fork()].map((each) => once(each, 'listening')))
console.log(JSON.stringify({ msg: 'listening', url: `http://${address}:${port}` }))
