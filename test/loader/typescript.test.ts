import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { eventually } from '../pool/harness.js'
import { scratch, start } from '../support/server.js'

const tsconfig = (options) => JSON.stringify({ compilerOptions: { experimentalDecorators: true, ...options } })

const DECORATED = {
  'app.ts': `import './reflect.js'
    import { Controller } from './controller.js'
    const controller = new Controller({ word: 'ok' })
    export default { fetch: () => Response.json({ seen: globalThis.seen, copy: controller.copy, keys: Object.keys(controller), place: controller.save() }) }`,
  'reflect.ts': `globalThis.seen = {}
    Reflect.metadata = (key, value) => (_target, name = 'class') => {
      if (key !== 'design:returntype') globalThis.seen[name + ' ' + key] = [value].flat().map((type) => type.name).join()
    }`,
  'service.ts':
    "export class Service { word!: string }\nexport enum Size { Small }\nexport enum Tone { Dark = 'dark' }",
  'controller.ts': `import { Service, Size, Tone } from './service.js'
interface Unused { a: 1 }
const Mark = (): any => () => {}
@Mark()
export class Controller {
  @Mark() name?: string | null
  copy = this.service.word
  constructor(private service: Service) {}
  @Mark() save(@Mark() _service?: Service, _count?: number, _size?: Size, _tone?: Tone) { return new Error().stack.split('\\n')[1] }
}`,
  'base.json': tsconfig({ emitDecoratorMetadata: true, target: 'es2021' }),
  'tsconfig.json': '{ /* as Nest writes it */ "extends": "./base.json", }',
}

describe.each(['module', 'commonjs'])('in a package of type %s', (type) => {
  const folderOf = (files) => scratch({ ...files, 'package.json': JSON.stringify({ type }) })

  test('decorators get the metadata that tsc emits', async () => {
    const server = await start(join(folderOf(DECORATED), 'app.ts'), { workers: 1 })
    expect(await (await fetch(server.url)).json()).toEqual({
      seen: {
        'class design:paramtypes': 'Service',
        'name design:type': 'String',
        'save design:type': 'Function',
        'save design:paramtypes': 'Service,Number,Number,String',
      },
      copy: 'ok',
      keys: ['service', 'copy'],
      place: expect.stringMatching(/controller\.ts:9:/),
    })
  })

  test('a syntax error beside a decorator is placed', async () => {
    const folder = folderOf({ ...DECORATED, 'controller.ts': '@Mark()\nexport class Controller {\n  a = = 1 }' })
    await expect(start(join(folder, 'app.ts'), { workers: 1 })).rejects.toThrow(/syntax error at .*controller\.ts:3: /)
  })

  test.runIf(existsSync('/proc/self/stat'))('a changed app leaves no process behind when it is reloaded', async () => {
    const source = (word) => `const word: string = '${word}'\nexport default { fetch: () => new Response(word) }`
    const app = join(folderOf({ 'app.ts': source('one') }), 'app.ts')
    const server = await start(app, { workers: 1 })
    writeFileSync(app, source('two'))
    await server.reload()
    expect(await (await fetch(server.url)).text()).toBe('two')
    await server.close()
    expect(children()).toEqual([])
  })

  test.runIf(existsSync('/proc/self/stat'))(
    'nor does an app of many files, whose syntax errors are placed',
    async () => {
      const chain = Array.from({ length: 10 }, (_, i) => [`${i}.ts`, `export { word } from './${i + 1}.js'`])
      const app = "import { word } from './0.js'\nexport default { fetch: () => new Response(word) }"
      const folder = folderOf({
        ...Object.fromEntries(chain),
        '10.ts': "export const word: string = 'ok'",
        'app.ts': app,
      })
      const server = await start(join(folder, 'app.ts'), { workers: 1 })
      expect(await (await fetch(server.url)).text()).toBe('ok')
      await eventually(() => expect(children()).toEqual([]))

      const broken = folderOf({ ...Object.fromEntries(chain), '10.ts': 'const word = = 1', 'app.ts': app })
      await expect(start(join(broken, 'app.ts'), { workers: 1 })).rejects.toThrow(/syntax error at .*10\.ts:1:13/)
      expect(children()).toEqual([])
    },
  )
})

function children() {
  const statOf = (pid) => {
    try {
      return readFileSync(`/proc/${pid}/stat`, 'utf8')
    } catch {
      return ''
    }
  }
  const stats = readdirSync('/proc').filter(Number).map(statOf)
  return stats.filter((stat) => / \S (\d+)/.exec(stat.slice(stat.lastIndexOf(')')))?.[1] === String(process.pid))
}
