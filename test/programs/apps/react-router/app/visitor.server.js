import { cleanUp } from '../../shared.js'

process.once('SIGTERM', cleanUp)

export const nameOf = (request) => /name=(\w+)/.exec(request.headers.get('cookie'))?.[1] ?? 'stranger'
