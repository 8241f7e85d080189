import { SMALL_JSON, serverFile } from '../lib/lab.js'
import { throughput } from '../lib/tables.js'

/** `mustOnJson` is the ratio to the framework alone that small JSON has to reach, where there is one. */
function framework(title, mustOnJson) {
  const name = title.toLowerCase()
  return async (lab) => {
    const servers = await Promise.all([
      lab.heddle(['serve', serverFile(`frameworks/${name}`)]),
      lab.peer(`${title} alone`, 'alone', name),
      lab.cluster(title, 'alone', name),
    ])
    const rows = (work, [ours, alone, clustered], must) => {
      return [
        throughput({ work, beside: servers[1].name, ours, theirs: alone, must }),
        throughput({ work, beside: servers[2].name, ours, theirs: clustered }),
      ]
    }
    return [
      ...rows(`${title}, small JSON`, await lab.race(servers, SMALL_JSON), mustOnJson),
      ...rows(`${title}, 1 ms of CPU`, await lab.race(servers, lab.computing('/cpu', 1), { warmup: 1 }), 1.7),
    ]
  }
}

export const scenarios = {
  hono: framework('Hono', 1.2),
  express: framework('Express', 1),
  fastify: framework('Fastify'),
  koa: framework('Koa'),
}
