import { DatabaseSync } from 'node:sqlite'
import { serveNotes } from './notes.js'

const db = new DatabaseSync(process.env.FILE)
db.exec('PRAGMA busy_timeout = 5000')
serveNotes(db)
