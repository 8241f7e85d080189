import { cleanUp } from '../../shared.js'

process.on('sveltekit:shutdown', cleanUp)
