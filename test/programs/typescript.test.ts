import { expect, test } from 'vitest'
import { answer, launch } from './support.js'

test('NestJS from its source injects and validates as its tsc build does', async () => {
  const built = await launch('node', { folder: 'nest', entry: 'dist/main.js' })
  const source = await launch('heddle', { folder: 'nest', entry: 'src/main.ts' })
  const post = (body) => ({ headers: { 'content-type': 'application/json' }, body })
  for (const [request, status] of [
    [post('{"name":42}'), 400],
    [post('{"name":"Ada"}'), 201],
    [{ path: '/rows' }, 200],
  ]) {
    const expected = await answer(built, request)
    expect(expected.status).toBe(status)
    expect(await answer(source, request)).toEqual(expected)
  }
})
