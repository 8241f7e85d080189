import { JSONFileSyncPreset } from 'lowdb/node'
import { baseApp } from './base.js'

const db = JSONFileSyncPreset(process.env.FILE, [])

baseApp()
  .post('/notes/:id', (request, response) => {
    db.update((notes) => notes.push(Number(request.params.id)))
    response.end()
  })
  .get('/', (_request, response) => response.end())
  .listen(process.env.PORT)
