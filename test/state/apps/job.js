import { appendFileSync } from 'node:fs'
import cron from 'node-cron'

/** Notes each second for which it runs. */
export function scheduleJob() {
  cron.schedule('* * * * * *', ({ date }) => appendFileSync(process.env.FILE, `${Math.floor(date / 1000)}\n`))
}
