import { cleanUp } from '../../shared.js'

process.once('SIGTERM', () => cleanUp().then(() => process.exit(0)))

export const onRequest = (_context, next) => next()
