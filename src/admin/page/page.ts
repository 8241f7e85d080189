// The status page: one document with everything inline. It holds no data; its script fetches `/status` as JSON.

import { createHash } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { SCRIPT } from './script.js'
import { STYLE } from './style.js'

function uplotFile(name: string): string {
  return readFileSync(createRequire(import.meta.url).resolve(`uplot/dist/${name}`), 'utf8')
}

function hashOf(text: string): string {
  return `'sha256-${createHash('sha256').update(text).digest('base64')}'`
}

function documentOf(style: string, script: string): string {
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Heddle status</title>
<link rel="icon" href="data:,">
<style>${style}</style>
<header>
  <h1>Heddle</h1>
  <span id="state" role="status">loading</span>
  <span id="about"></span>
  <nav><a href="metrics">Metrics</a></nav>
</header>
<noscript>This page needs JavaScript. Fetch it with curl for the same as JSON.</noscript>
<main>
  <dl id="figures"></dl>
  <div id="plots"></div>
  <section><h2>Longest-running requests</h2><div id="calls"></div></section>
  <div id="pools"></div>
</main>
<script type="module">${script}</script>
</html>
`
}

export function statusPage(): { type: string; headers: Record<string, string>; body: string } {
  const style = uplotFile('uPlot.min.css') + STYLE
  const script = `${uplotFile('uPlot.iife.min.js')};${SCRIPT}`
  // Only the page's own script and style may run, and nothing may load from elsewhere.
  const policy = `default-src 'none'; script-src ${hashOf(script)}; style-src ${hashOf(style)}; connect-src 'self'; img-src data:`
  return {
    type: 'text/html; charset=utf-8',
    headers: { 'content-security-policy': policy },
    body: documentOf(style, script),
  }
}
