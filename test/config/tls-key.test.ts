import { createPrivateKey } from 'node:crypto'
import { once } from 'node:events'
import { get } from 'node:https'
import { text } from 'node:stream/consumers'
import { expect, test } from 'vitest'
import { serving } from '../cli/heddle.js'
import { certificate } from '../client/certificate.js'
import { start } from '../support/server.js'
import { scratch } from './scratch.js'

const PASSPHRASE = 'open sesame'

function files(type) {
  const { cert, key } = certificate()
  const encrypted = createPrivateKey(key).export({ type, format: 'pem', cipher: 'aes-256-cbc', passphrase: PASSPHRASE })
  const at = scratch({ cert, key: encrypted, 'app.js': 'export default { fetch: () => Response.json(process.env) }' })
  return { at, cert }
}

test('an encrypted key loads with the passphrase from a variable, also on reload, and the app does not get it', async () => {
  const { at, cert } = files('pkcs8')
  const args = ['serve', 'app.js', '--workers', '1', '--tls-cert', 'cert', '--tls-key', 'key']
  const server = await serving(args, { cwd: at(), env: { HEDDLE_TLS_PASSPHRASE: PASSPHRASE } })
  server.kill('SIGHUP')
  await server.logged('"reloaded"')
  const [response] = await once(get(server.url, { ca: cert, agent: false }), 'response')
  const env = await text(response)
  expect([env.includes('"PATH"'), env.includes(PASSPHRASE)]).toEqual([true, false])
})

test.each(['pkcs8', 'sec1'])('an encrypted %s key says that it needs a passphrase, or another', async (type) => {
  const { at } = files(type)
  const options = { tlsCert: at('cert'), tlsKey: at('key') }
  await expect(start(at('app.js'), options)).rejects.toThrow('the key is encrypted. Set HEDDLE_TLS_PASSPHRASE')
  await expect(start(at('app.js'), { ...options, tlsPassphrase: 'wrong' })).rejects.toThrow('does not open the key')
})
