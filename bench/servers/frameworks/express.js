import express from 'express'
import { computeFor, GREETING } from '../../../dist/src/load/servers/work.js'

export default express()
  .get('/json', (_request, response) => response.json(GREETING))
  .get('/cpu', (_request, response) => response.json(computeFor(1)))
