// Writes the table of options into docs/configuration.md. Run it with `npm run docs`.

import { readFileSync, writeFileSync } from 'node:fs'
import { defaultOf, FLAG_LIST, usageOf, variableOf } from '../dist/src/config/options.js'

export const PAGE = new URL('../docs/configuration.md', import.meta.url)

const GENERATED = /(?<=<!-- Generated from src\/config\/options\.ts by npm run docs\. -->\n)[\s\S]*(?=<!-- End\. -->)/

function row([name, option]) {
  return [
    `\`${usageOf(name, option)}\`<br>\`${variableOf(name)}\``,
    `\`${name}\`${option.perPool ? ' †' : ''}`,
    defaultOf(option) ?? (option.default === false ? 'off' : 'none'),
    option.help.replace(/[*|]/g, '\\$&'),
  ]
}

/** Padded as Biome formats a table. */
function table(head, rows) {
  const widths = head.map((title, i) => Math.max(title.length, ...rows.map((cells) => cells[i].length)))
  const rule = widths.map((width) => '-'.repeat(width))
  return [head, rule, ...rows].map((cells) => `| ${cells.map((cell, i) => cell.padEnd(widths[i])).join(' | ')} |`)
}

export function withReference(page) {
  if (!GENERATED.test(page)) throw new Error('The page has lost the comments around its reference.')
  const groups = new Set(FLAG_LIST.map(([, option]) => option.group))
  const lines = [...groups].flatMap((group) => [
    '',
    `### ${group}`,
    '',
    ...table(
      ['Flag and variable', 'Option', 'Default', 'Meaning'],
      FLAG_LIST.filter(([, option]) => option.group === group).map(row),
    ),
  ])
  return page.replace(GENERATED, () => `${lines.join('\n')}\n\n`)
}

if (process.argv[1] === import.meta.filename) writeFileSync(PAGE, withReference(readFileSync(PAGE, 'utf8')))
