import { baseApp } from './base.js'

export function serveNotes(db) {
  baseApp()
    .post('/notes/:id', (request, response) => {
      db.exec('BEGIN IMMEDIATE')
      db.prepare('INSERT INTO notes VALUES (?)').run(Number(request.params.id))
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2)
      db.exec('COMMIT')
      response.end()
    })
    .use((error, _request, response, _next) => response.status(500).send(error.message))
    .listen(process.env.PORT)
}
