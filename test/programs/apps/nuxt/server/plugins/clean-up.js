import { cleanUp } from '../../../shared.js'

export default defineNitroPlugin((nitro) => void nitro.hooks.hook('close', cleanUp))
