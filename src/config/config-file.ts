import { randomUUID } from 'node:crypto'
import { readFile, rm, writeFile } from 'node:fs/promises'
import { basename, dirname, extname, join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { requireFile } from './files.js'
import type { Layer } from './layers.js'
import { isRecord, readLayer } from './layers.js'
import { decode, type Encoding, encodingOf, lineOf } from './text-file.js'
import { usageError } from './usage.js'

/** In place of a position, V8 may quote the text around a fault, which can hold a token or a passphrase. */
const EXCERPT = /, (\.\.\.)?"(.*)"(?:\.\.\.)? is not valid JSON$/s
const EXCERPT_LEAD = 10

export async function readConfigFile(path: string): Promise<Layer> {
  requireFile('The config file', path)
  const extension = extname(path).toLowerCase()
  if (!/^\.(json|[cm]?[jt]s)$/.test(extension)) {
    throw usageError(`The config file ${path} must be a .json, .js or .ts file.`)
  }
  const bytes = await readFile(path)
  const encoding = encodingOf(bytes)
  const text = decode(bytes, encoding, `The config file ${path}`)
  const given = extension === '.json' ? parseJson(text, path) : await evaluate(path, encoding, text)
  if (!isRecord(given)) {
    const form =
      extension === '.json' ? 'hold one object: { "port": 3000 }' : 'export one: export default { port: 3000 }'
    throw usageError(`The config file ${path} has no options. It must ${form}`)
  }
  if ('config' in given) throw usageError(`config in ${path} names another config file. Merge the two.`)
  return readLayer(given, { base: dirname(path), label: (name) => `${name} in ${path}`, warns: true })
}

function parseJson(text: string, path: string): unknown {
  if (text.trim() === '') return undefined
  try {
    return JSON.parse(text)
  } catch (cause) {
    const reason = (cause as Error).message
      .replace(/(?: in JSON)? at position (\d+).*/, (_, index: string) => ` in line ${lineOf(text, Number(index))}`)
      .replace(
        EXCERPT,
        (_, cut: string | undefined, excerpt: string) =>
          ` near line ${lineOf(text, text.indexOf(excerpt) + (cut ? EXCERPT_LEAD : 0))}`,
      )
      .replace(/\s+/g, ' ')
    const remedy = 'JSON needs double quotes, and allows no comments or trailing commas; a .js file does.'
    throw usageError(`The config file ${path} is not valid JSON: ${reason}. ${remedy}`)
  }
}

async function evaluate(path: string, encoding: Encoding, text: string): Promise<unknown> {
  try {
    const loadable = encoding === 'utf-8' && !/[A-Z]/.test(extname(path))
    return await (loadable ? importDefault(path) : importCopy(path, text))
  } catch (cause) {
    const needsEsm = /Unexpected token 'export'|outside a module/.test(String(cause))
    const remedy = needsEsm ? '. Name it .mjs, or set "type": "module" in package.json.' : ''
    throw usageError(`The config file ${path} failed to load: ${cause}${remedy}`, { cause })
  }
}

/** Node wants UTF-8 and a lower-case extension. The copy lies beside the original, so its imports resolve alike. */
async function importCopy(path: string, text: string): Promise<unknown> {
  const copy = join(dirname(path), `.${randomUUID()}.${basename(path).toLowerCase()}`)
  await writeFile(copy, text, { mode: 0o600 }).catch((cause: unknown) => {
    throw new Error('its directory takes no converted copy. Save it as UTF-8, with a lower-case extension.', { cause })
  })
  try {
    return await importDefault(copy)
  } finally {
    await rm(copy, { force: true })
  }
}

async function importDefault(path: string): Promise<unknown> {
  const url = pathToFileURL(path).href
  const module: { default?: unknown } = /ts$/i.test(path)
    ? await (await import('tsx/esm/api')).tsImport(url, import.meta.url)
    : await import(url)
  // Outside a "type": "module" package TypeScript becomes CommonJS, which wraps the export once more.
  return isRecord(module.default) && 'default' in module.default ? module.default.default : module.default
}
