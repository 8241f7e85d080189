// Follows the Dockerfile without a container engine: each stage is a folder that stands for its /app, and the
// machine's Node stands for the base image's.

import { cpSync, mkdirSync } from 'node:fs'
import { basename, join } from 'node:path'
import { ROOT } from '../../support/server.js'
import { read, run } from './programs.js'

export interface Stage {
  folder: string
  env: Record<string, string>
  user?: string
  ENTRYPOINT: string[]
  CMD: string[]
  HEALTHCHECK: string[]
}

/** Without what npm and vitest have put into this process's variables. */
export const CLEAN_ENV = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^(HEDDLE_|NODE_ENV|PORT$|npm_(?!config_(registry|cache|userconfig)))/.test(name),
  ),
)

function copy(words: string[], stage: Stage, stages: Map<string, Stage>) {
  const from = words[0].startsWith('--from=') ? stages.get(words.shift().slice('--from='.length)) : undefined
  const target = words.pop()
  for (const source of words) {
    if (!from && !read('.dockerignore').includes(`\n!${source}\n`))
      throw new Error(`.dockerignore leaves out ${source}`)
    const origin = from ? source.replace('/app', from.folder) : join(ROOT, source)
    const destination = join(stage.folder, target, target.endsWith('/') ? basename(source) : '')
    cpSync(origin, destination, { recursive: true, verbatimSymlinks: true })
  }
}

export async function buildStages(root: string): Promise<Map<string, Stage>> {
  const stages = new Map<string, Stage>()
  let stage: Stage
  for (const [, instruction, rest] of read('Dockerfile')
    .replaceAll('\\\n', '')
    .matchAll(/^([A-Z]+) (.*)$/gm)) {
    const words = rest.split(' ')
    if (instruction === 'FROM') {
      const parent = stages.get(words[0])
      stage = { folder: join(root, words[2]), env: { ...parent?.env }, ENTRYPOINT: [], CMD: [], HEALTHCHECK: [] }
      stages.set(words[2], stage)
      if (parent) await run('cp', ['-al', parent.folder, stage.folder])
      else mkdirSync(stage.folder)
    } else if (instruction === 'COPY') copy(words, stage, stages)
    else if (instruction === 'RUN')
      await run('sh', ['-c', rest], { cwd: stage.folder, env: { ...CLEAN_ENV, ...stage.env } })
    else if (instruction === 'ENV') Object.assign(stage.env, Object.fromEntries(words.map((word) => word.split('='))))
    else if (instruction === 'USER') stage.user = rest
    else if (instruction in stage) stage[instruction] = JSON.parse(rest.slice(rest.indexOf('[')))
    else if (instruction !== 'EXPOSE' && `${instruction} ${rest}` !== 'WORKDIR /app')
      throw new Error(`Not followed: ${instruction}`)
  }
  return stages
}
