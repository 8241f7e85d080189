import { readFile } from 'node:fs/promises'
import { createRequire } from 'node:module'
import type { SavedRun } from '../saved-run.js'
import { changesBetween } from './changes.js'
import { type Chart, chartsOf } from './charts.js'
import { drawCharts } from './draw.js'
import { STYLE } from './style.js'
import type { Table } from './table.js'
import { type Section, type View, viewOf } from './view.js'

/** Text that is HTML already. */
class Markup {
  readonly text: string

  constructor(text: string) {
    this.text = text
  }
}

type Part = string | Markup | Part[]

function render(part: Part): string {
  if (Array.isArray(part)) return part.map(render).join('')
  return part instanceof Markup ? part.text : part.replace(/[&<>"']/g, (mark) => `&#${mark.charCodeAt(0)};`)
}

/** Escapes every string that is put into it. */
function html(literals: TemplateStringsArray, ...parts: Part[]): Markup {
  return new Markup(String.raw({ raw: literals }, ...parts.map(render)))
}

function paragraphs(kind: string, texts: string[]): Markup[] {
  return texts.map((text) => html`<p class="${kind}">${text}</p>`)
}

function header({ title, facts, notes, verdict }: View, name: string): Markup {
  const list = facts.map(([term, value]) => html`<dt>${term}</dt><dd>${value}</dd>`)
  return html`<div><p class="kicker">${name || 'Heddle load report'}</p><h1>${title}</h1>
<dl>${list}</dl>${paragraphs('warning', notes)}
${verdict ? paragraphs(verdict.passed ? 'passed' : 'failed', [verdict.text]) : ''}</div>`
}

function table({ caption, columns, rows }: Table): Markup {
  const head = columns.map(({ title, align }) => html`<th class="${align ?? ''}">${title}</th>`)
  const body = rows.map(({ cells, mark }) => {
    const row = cells.map((cell, i) => {
      const remark = i === 0 && mark === 'cut short' ? ` (${mark})` : ''
      return html`<td class="${columns[i].align ?? ''}">${cell}${remark}</td>`
    })
    return html`<tr class="${mark === 'limit' ? mark : ''}">${row}</tr>\n`
  })
  return html`${caption && html`<h3>${caption}</h3>`}
<div class="steps"><table><thead><tr>${head}</tr></thead><tbody>${body}</tbody></table></div>`
}

function changes([before, after]: { run: SavedRun; name: string }[]): Part {
  if (!after) return ''
  const { tables, sentences } = changesBetween(before.run, after.run)
  return html`<section><h2>From ${before.name} to ${after.name}</h2>${paragraphs('verdict', sentences)}${tables.map(table)}</section>`
}

function figure(chart: Chart): Part {
  if (chart.sizes.length === 0) return ''
  return html`<figure><figcaption>${chart.title}</figcaption><div data-chart="${JSON.stringify(chart)}"></div></figure>`
}

/** One section of one or two runs: their curves share the charts, and their tables stand side by side. */
function section(runs: (Section & { name: string })[], index: number): Markup {
  const { title, description } = runs[0]
  const label = (name: string): Part => name && html`<h3>${name}</h3>`
  const verdicts = runs.map((run) => html`<div>${label(run.name)}${paragraphs('verdict', run.verdicts)}</div>`)
  const tables = runs.map(
    (run) => html`<div>${label(run.name)}${run.tables.map(table)}${paragraphs('warning', run.warnings)}</div>`,
  )
  return html`<section id="section-${String(index)}">
${title && html`<h2>${title}</h2><p class="quiet">${description}</p>`}
<div class="columns">${verdicts}</div>
<div class="columns">${chartsOf(runs).map(figure)}</div>
<div class="tables">${tables}</div>
</section>\n`
}

async function uplotFile(name: string): Promise<Markup> {
  return new Markup(await readFile(createRequire(import.meta.url).resolve(`uplot/dist/${name}`), 'utf8'))
}

/** One page that loads nothing from elsewhere. `name` tells two runs apart, and is empty for a single one. */
export async function renderPage(runs: { run: SavedRun; name: string }[]): Promise<string> {
  const views = runs.map(({ run, name }) => ({ ...viewOf(run), name }))
  const all = views.flatMap(({ sections, name }) => sections.map((each) => ({ ...each, name })))
  const groups = [...new Set(all.map(({ key }) => key))].map((key) => all.filter((each) => each.key === key))
  const links = groups.map(([{ title }], i) => title && html`<a href="#section-${String(i)}">${title}</a>`)
  return html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="content-security-policy" content="default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'">
<title>${views[0].title}</title>
<style>${await uplotFile('uPlot.min.css')}${new Markup(STYLE)}</style>
</head>
<body>
<main>
<header class="columns">${views.map((view) => header(view, view.name))}</header>
${groups.length > 1 ? html`<nav>${links}</nav>` : ''}
${changes(runs)}
${groups.map(section)}
<footer>Only 2xx answers count toward throughput and latency. A ring in a chart and a shaded row mark a limit:
the smallest step within 5% of the best throughput, where a larger step was tried, or the highest rate that held.</footer>
</main>
<script>${await uplotFile('uPlot.iife.min.js')}</script>
<script>(${new Markup(drawCharts.toString())})()</script>
</body>
</html>
`.text
}
