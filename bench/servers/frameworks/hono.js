import { Hono } from 'hono'
import { computeFor, GREETING } from '../../../dist/src/load/servers/work.js'

export default new Hono().get('/json', (c) => c.json(GREETING)).get('/cpu', (c) => c.json(computeFor(1)))
