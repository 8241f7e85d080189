import { describe, expect, test } from 'vitest'
import { BUFFER_LIMIT, SERVLET_SETUPS, useApp } from './setups.js'

describe.each(SERVLET_SETUPS)('nativeGlobals $nativeGlobals', (setup) => {
  const app = useApp(setup)

  test.each([
    ['a length', (text) => text],
    ['chunks', (text) => ReadableStream.from([...Buffer.from(text)].map((byte) => Uint8Array.of(byte)))],
  ])('the reads of a body with %s follow on from each other', async (_name, frame) => {
    expect(await (await app.post('/steps', frame('abcdé\r\n\nxy'))).json()).toEqual({
      byte: 97,
      count: 1,
      target: '.b..',
      outside: 'RangeError',
      skipped: 2,
      lines: ['é', ''],
      rest: [120, 121],
      end: [-1, null, 0, 0, ''],
      closed: [null, null, 'HEDDLE_STREAM_CLOSED'],
    })
  })

  test('available counts what has arrived, not what is announced', async () => {
    const client = await app.send('POST /available', ['Content-Length: 8'], 'abcd')
    expect(await client.until(']')).toContain('[3]')
    await client.send('efgh').until('0\r\n\r\n')
  })

  test('answers a line while it blocks for the next', async () => {
    const client = await app.send('POST /lines', ['Content-Length: 7'], 'one\ntw')
    await client.until('<one>')
    await client.send('o').until('<two>')
  })

  test('a line past the limit gets 413', async () => {
    expect((await app.post('/lines', 'x'.repeat(BUFFER_LIMIT + 10))).status).toBe(413)
  })

  test('flush sends the head', async () => {
    const client = await app.send('POST /flush', ['Content-Length: 4'])
    await client.until('200 OK')
    await client.send('body').until('body')
  })

  test('misuse of the response throws', async () => {
    expect(await (await app.get('/misuse')).json()).toEqual([
      ...Array(3).fill('HEDDLE_BAD_RESPONSE'),
      ...Array(2).fill('HEDDLE_HEAD_SENT'),
    ])
  })

  test('an async service ends the response when it settles', async () => {
    expect(await (await app.post('/async', 'a'.repeat(90_000))).text()).toBe(`${'a'.repeat(90_000)}!`)
    expect((await app.get('/async?fail')).status).toBe(500)
    await app.server.logged('failed later')
  })

  test('a write after the end throws', async () => {
    const id = app.id()
    expect(await (await app.get(`/write-late?id=${id}`)).text()).toBe('')
    await app.server.logged(`${id} HEDDLE_RESPONSE_ENDED`)
  })
})
