import { DatabaseSync } from 'node:sqlite'
import { serveNotes } from './notes.js'

serveNotes(new DatabaseSync(process.env.FILE))
