import CliTable from 'cli-table3'
import type { SavedRun } from '../saved-run.js'
import { type Section, type Table, viewOf } from './view.js'

const BORDERS = ['top', 'bottom', 'left', 'right', 'mid', 'top-mid', 'top-left', 'top-right']
const JOINTS = ['bottom-mid', 'bottom-left', 'bottom-right', 'left-mid', 'mid-mid', 'right-mid']
const NO_LINES = { ...Object.fromEntries([...BORDERS, ...JOINTS].map((name) => [name, ''])), middle: '  ' }

/** A saved run may come from anywhere, and its text must not steer the terminal. */
function printable(text: string): string {
  return text.replace(/[^\P{Cc}\n]/gu, '\ufffd')
}

function renderTable({ columns, rows }: Table): string {
  const table = new CliTable({
    head: [...columns.map((column) => column.title), ''],
    colAligns: columns.map((column) => column.align),
    chars: NO_LINES,
    style: { head: [], border: [], 'padding-left': 0, 'padding-right': 0 },
  })
  table.push(...rows.map(({ cells, isLimit }) => [...cells, isLimit ? '< limit' : '']))
  return table.toString().replace(/ +$/gm, '')
}

function renderSection({ title, description, table, warnings, verdicts }: Section): string[] {
  return [title && `${title}: ${description}`, renderTable(table), [...warnings, ...verdicts].join('\n')]
}

export function renderText(run: SavedRun): string {
  const { title, facts, notes, sections } = viewOf(run)
  const heading = [title, ...facts.map(([name, value]) => `${name}: ${value}`)].join('\n')
  const paragraphs = [heading, notes.join('\n'), ...sections.flatMap(renderSection)]
  return printable(`${paragraphs.filter(Boolean).join('\n\n')}\n`)
}
