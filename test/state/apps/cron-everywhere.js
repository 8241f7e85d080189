import { scheduleJob } from './job.js'

scheduleJob()

export default { fetch: () => new Response('ok') }
