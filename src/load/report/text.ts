import CliTable from 'cli-table3'
import type { SavedRun } from '../saved-run.js'
import { sum } from '../statistics.js'
import type { Changes } from './changes.js'
import type { Table } from './table.js'
import { type Section, viewOf } from './view.js'

const WIDTH = 80
const GAP = '  '
/** A longer key, such as a request's name, goes on in the next line. */
const LONGEST_KEY = 30
const BORDERS = ['top', 'bottom', 'left', 'right', 'mid', 'top-mid', 'top-left', 'top-right']
const JOINTS = ['bottom-mid', 'bottom-left', 'bottom-right', 'left-mid', 'mid-mid', 'right-mid']
const NO_LINES = { ...Object.fromEntries([...BORDERS, ...JOINTS].map((name) => [name, ''])), middle: GAP }

/** A saved run may come from anywhere, and its text must not steer the terminal. */
function printable(text: string): string {
  return text.replace(/[^\P{Cc}\n]/gu, '\ufffd')
}

/** A column with its title on top. */
interface Strip {
  texts: string[]
  align: 'left' | 'right'
  isKey: boolean
}

function widthOf(strips: Strip[]): number {
  const widths = strips.map(({ texts }) =>
    Math.max(...texts.flatMap((text) => text.split('\n')).map((line) => line.length)),
  )
  return sum(widths) + GAP.length * (strips.length - 1)
}

function renderStrips(strips: Strip[]): string {
  const table = new CliTable({
    colAligns: strips.map((strip) => strip.align),
    chars: NO_LINES,
    style: { head: [], border: [], 'padding-left': 0, 'padding-right': 0 },
  })
  table.push(...strips[0].texts.map((_, row) => strips.map(({ texts }) => texts[row])))
  return table.toString().replace(/ +$/gm, '')
}

/** Columns that do not fit go into another table below. */
function renderTable({ caption, columns, rows }: Table): string {
  const fold = (text: string): string => text.replace(new RegExp(`.{${LONGEST_KEY}}(?=.)`, 'gu'), '$&\n')
  const strips = columns.flatMap(({ title, align, isKey = false, pageOnly }, i): Strip[] =>
    pageOnly ? [] : [{ texts: [title, ...rows.map(({ cells }) => fold(cells[i]))], align: align ?? 'right', isKey }],
  )
  const marks = ['', ...rows.map(({ mark }) => (mark ? `< ${mark}` : ''))]
  const margin: Strip[] = marks.some(Boolean) ? [{ texts: marks, align: 'left', isKey: false }] : []
  const keys = strips.filter((strip) => strip.isKey)
  const parts = [[...keys]]
  for (const strip of strips.filter((each) => !each.isKey)) {
    const last = parts[parts.length - 1]
    if (widthOf([...last, strip, ...margin]) <= WIDTH) last.push(strip)
    else parts.push([...keys, strip])
  }
  return (caption && `${caption}:\n`) + parts.map((part) => renderStrips([...part, ...margin])).join('\n\n')
}

function renderSection({ title, description, tables, warnings, verdicts }: Section): string[] {
  return [title && `${title}: ${description}`, ...tables.map(renderTable), [...warnings, ...verdicts].join('\n')]
}

function joinParagraphs(paragraphs: (string | undefined)[]): string {
  return printable(`${paragraphs.filter(Boolean).join('\n\n')}\n`)
}

export function renderText(run: SavedRun): string {
  const { title, facts, notes, sections, verdict } = viewOf(run)
  const heading = [title, ...facts.map(([name, value]) => `${name}: ${value}`)].join('\n')
  return joinParagraphs([heading, notes.join('\n'), ...sections.flatMap(renderSection), verdict?.text])
}

export function renderChanges(title: string, { tables, sentences }: Changes): string {
  return joinParagraphs([title, ...tables.map(renderTable), sentences.join('\n')])
}
