// One page that draws a call tree with d3-flame-graph. Everything is inline, and names enter it only as text.

import { createHash } from 'node:crypto'
import { existsSync, readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import type { CallNode } from './call-tree.js'

const STYLE = `
body { margin: 20px; color: #1c2430; background: #fff; font: 14px/1.45 system-ui, sans-serif }
html { overflow-y: scroll }
header { display: flex; flex-wrap: wrap; align-items: baseline; gap: 6px 14px }
h1 { margin: 0; font-size: 22px }
#about, #legend { color: #5f6b7a }
#legend span { padding: 1px 8px; border-radius: 3px; color: #1c2430 }
input { margin-left: auto; padding: 4px 8px; font: inherit }
#details { position: sticky; top: 0; height: 22px; margin: 4px 0; background: #fff; overflow: hidden; white-space: nowrap }
#chart .d3-flame-graph-label { font: 12px/20px system-ui, sans-serif }
#chart rect { stroke: #fff; fill-opacity: 1 }
`

const SCRIPT = `
const byId = (id) => document.getElementById(id)
const { about, root } = JSON.parse(byId('data').textContent)
const COLOURS = { app: '#f7b267', packages: '#9cc5f0', Node: '#d3d8df', found: '#e79bf0' }
const kindOf = ({ place }) => (/^(node:|$)/.test(place) ? 'Node' : /[\\\\/]node_modules[\\\\/]/.test(place) ? 'packages' : 'app')
const time = (ms) => ms.toLocaleString('en', { maximumFractionDigits: ms < 10 ? 1 : 0 }) + ' ms (' + ((100 * ms) / root.value).toFixed(1) + '%)'

byId('about').textContent = about
for (const kind of ['app', 'packages', 'Node']) {
  const key = Object.assign(document.createElement('span'), { textContent: kind })
  key.style.background = COLOURS[kind]
  byId('legend').append(' ', key)
}
const chart = (flamegraph.default ?? flamegraph)()
  .width(byId('chart').clientWidth)
  .cellHeight(20)
  .minFrameSize(1)
  .inverted(true)
  .sort((a, b) => b.data.value - a.data.value)
  .resetHeightOnZoom(true)
  .transitionDuration(0)
  .label(({ data }) => [data.name, time(data.value), data.place].join('  ').trim())
  .setDetailsElement(byId('details'))
  .setColorMapper((node) => COLOURS[node.highlight ? 'found' : kindOf(node.data)])
  .setSearchMatch(({ data }, term) => term !== '' && (data.name + ' ' + data.place).toLowerCase().includes(term.toLowerCase()))
  .setSearchHandler((found, sum) => { byId('details').textContent = found.length > 0 ? 'Found: ' + time(sum) : '' })
d3.select('#chart').datum(root).call(chart)
byId('search').addEventListener('input', (event) => chart.search(event.target.value))
addEventListener('resize', () => chart.width(byId('chart').clientWidth).update())
`

/** The browser builds of a package's dependencies, each after its own. The d3 packages export no path to them. */
function dependencyScripts(folder: string, scripts: Map<string, string> = new Map()): Map<string, string> {
  const manifest = join(folder, 'package.json')
  const { dependencies = {} } = JSON.parse(readFileSync(manifest, 'utf8')) as { dependencies?: object }
  for (const name of Object.keys(dependencies)) {
    const places = (createRequire(manifest).resolve.paths(name) ?? []).map((path) => join(path, name))
    const place = places.find((each) => existsSync(each))
    // d3's builds hold their other dependencies already.
    if (place === undefined || !name.startsWith('d3-') || scripts.has(name)) continue
    dependencyScripts(place, scripts).set(name, readFileSync(join(place, 'dist', `${name}.min.js`), 'utf8'))
  }
  return scripts
}

function drawable({ name, place, total, children }: CallNode): object {
  const value = Math.round(total * 1000) / 1000
  return { name, place, value, children: [...children.values()].filter((child) => child.total > 0).map(drawable) }
}

export function flameGraphPage(root: CallNode, about: string): string {
  const library = createRequire(import.meta.url).resolve('d3-flame-graph')
  const script = [...dependencyScripts(dirname(dirname(library))).values(), readFileSync(library, 'utf8'), SCRIPT].join(
    ';\n',
  )
  const hash = createHash('sha256').update(script).digest('base64')
  const data = JSON.stringify({ about, root: drawable(root) }).replaceAll('<', '\\u003c')
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="content-security-policy" content="default-src 'none'; script-src 'sha256-${hash}'; style-src 'unsafe-inline'; img-src data:">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Heddle profile</title>
<link rel="icon" href="data:,">
<style>${STYLE}</style>
<header>
  <h1>Heddle profile</h1>
  <span id="about"></span>
  <input id="search" type="search" placeholder="Find a function or file" aria-label="Find a function or file">
</header>
<p id="legend">Width is time, and each function lies below its caller. Click one to zoom.</p>
<div id="details" role="status"></div>
<div id="chart"></div>
<script type="application/json" id="data">${data}</script>
<script>${script}</script>
</html>
`
}
