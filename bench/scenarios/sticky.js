import { strictEqual } from 'node:assert'
import { SMALL_JSON, serverFile } from '../lib/lab.js'
import { throughput } from '../lib/tables.js'

const SESSIONS = 256
const AT_ONCE = 16

async function signIn({ url }) {
  const sessions = []
  const client = async () => {
    for (let i = 0; i < SESSIONS / AT_ONCE; i++) {
      const response = await fetch(`${url}/login`)
      sessions.push({ cookie: response.headers.get('set-cookie').split(';')[0], worker: await response.json() })
    }
  }
  await Promise.all(Array.from({ length: AT_ONCE }, client))
  return sessions
}

/** Both servers get the same requests, which carry the sticky one's cookies in turn. */
function sticky(what, callIn) {
  return async (lab) => {
    const serve = ['serve', serverFile('sessions')]
    const [heddle, plain] = await Promise.all([lab.heddle([...serve, '--sticky', 'cookie:sid']), lab.heddle(serve)])
    const beside = 'Heddle without `--sticky`'
    const sessions = await signIn(heddle)
    const call = { ...callIn(lab), cookies: sessions.map(({ cookie }) => cookie) }
    const [ours, theirs] = await lab.race([heddle, { ...plain, name: beside }], call, { warmup: 1 })
    for (const { cookie, worker } of sessions) {
      const response = await fetch(`${heddle.url}/worker`, { headers: { cookie } })
      strictEqual(await response.json(), worker, 'a session changed its worker')
    }
    return [throughput({ work: `${SESSIONS} sticky sessions, ${what}`, beside, ours, theirs, must: 0.9 })]
  }
}

export const scenarios = {
  sticky: sticky('small JSON', () => SMALL_JSON),
  // Here it shows if the sessions are spread unevenly.
  'sticky-cpu': sticky('1 ms of CPU', (lab) => lab.computing('/cpu', 1)),
}
