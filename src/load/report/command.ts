import { basename } from 'node:path'
import { requireFile } from '../../config/files.js'
import { checkOutputs, writeOutput } from '../outputs.js'
import { readSavedRun } from '../saved-run.js'
import { changesBetween } from './changes.js'
import { renderPage } from './page.js'
import { renderChanges, renderText } from './text.js'

export async function runReport(paths: string[], { html }: { html: string }): Promise<void> {
  for (const path of paths) requireFile('The saved run', path)
  const runs = await Promise.all(paths.map(readSavedRun))
  await checkOutputs([html], paths)
  const fileNames = paths.map((path) => basename(path))
  const names = new Set(fileNames).size === paths.length ? fileNames : paths
  await writeOutput(html, await renderPage(runs.map((run, i) => ({ run, name: runs.length > 1 ? names[i] : '' }))))
  const texts = runs.map(renderText)
  if (runs.length > 1) texts.push(renderChanges(`From ${names[0]} to ${names[1]}`, changesBetween(runs[0], runs[1])))
  process.stdout.write(`${texts.join('\n')}\nSaved ${html}\n`)
}
