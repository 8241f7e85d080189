import fc from 'fast-check'
import { expect, test } from 'vitest'
import { requestUrl } from '../../workers/fetch/request-url.js'

const urlOf = (target, host, worker = {}) => requestUrl({ target, field: () => host, secure: false }, worker)

test('the short cut gives what the URL parser gives', () => {
  const visible = Array.from({ length: 94 }, (_, i) => String.fromCharCode(33 + i))
  const unit = fc.oneof(fc.constantFrom(...visible, 'é'), fc.constantFrom('/', '.', '..', '%2e', '%2E', '?', 'a'))
  fc.assert(
    fc.property(fc.array(unit, { maxLength: 6 }), (units) => {
      const target = `/${units.join('')}`
      expect(urlOf(target, 'a.test')).toBe(new URL(`http://a.test${target}`).href)
    }),
    { seed: 1, numRuns: 20_000 },
  )
})

test.each([
  ['', 'http://localhost/'],
  ['0.0.0.0', 'http://localhost:81/'],
  ['::1', 'http://[::1]:81/'],
])('without a host, a listener on %j gives %s', (localAddress, url) => {
  expect(urlOf('/', undefined, { localAddress, localPort: 81 })).toBe(url)
})
