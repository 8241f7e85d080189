import { scheduleJob } from './job.js'

const runsJobs = process.env.HEDDLE_INSTANCE === '0'
if (runsJobs) scheduleJob()

export default { fetch: (request) => (runsJobs && request.method === 'DELETE' ? process.exit(1) : new Response('ok')) }
