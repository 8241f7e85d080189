/** Runs in the browser, after uPlot. Whatever comes from the server enters the page as text nodes, never as markup. */
export const SCRIPT = `
const byId = (id) => document.getElementById(id)
const colour = (name) => () => getComputedStyle(document.body).getPropertyValue('--' + name)

function element(tag, ...children) {
  const node = document.createElement(tag)
  node.append(...children)
  return node
}

function table(headings, rows) {
  const row = (tag, cells) => element('tr', ...cells.map((cell) => element(tag, ...[cell].flat())))
  const body = element('tbody', ...rows.map((cells) => row('td', cells)))
  return element('table', element('thead', row('th', headings)), body)
}

const number = (value) => value.toLocaleString('en', { maximumFractionDigits: value < 10 ? 2 : value < 100 ? 1 : 0 })
const percent = (ratio) => Math.round(ratio * 100) + '%'
const mebibytes = (bytes) => number(bytes / 2 ** 20) + ' MiB'
const orDash = (format, value) => (value === null || value === undefined ? '–' : format(value))

function duration(ms) {
  if (ms < 1000) return number(ms) + ' ms'
  if (ms < 120e3) return number(ms / 1000) + ' s'
  if (ms < 7200e3) return Math.floor(ms / 60e3) + ' min'
  return number(ms / 3600e3) + ' h'
}

/** Each line is a label, a field of the history and a colour. The axis reaches at least to top. */
function plot(title, format, top, lines) {
  const holder = element('div')
  byId('plots').append(element('section', element('h2', title), holder))
  const axis = { stroke: colour('faint'), grid: { stroke: colour('line'), width: 1 }, ticks: { show: false } }
  const clock = (seconds) => new Date(seconds * 1000).toLocaleTimeString('en-GB')
  const series = lines.map(([label, , stroke]) => ({
    label,
    stroke: colour(stroke),
    width: 2,
    // A value between two gaps has no line to show it.
    points: { show: true, size: 3, fill: colour(stroke) },
    value: (self, value, index, cursor) => orDash(format, cursor === null ? self.data[index].at(-1) : value),
  }))
  const chart = new uPlot({
    width: 400,
    height: 150,
    cursor: { drag: { x: false }, y: false, sync: { key: 'status' } },
    scales: { y: { range: (self, min, max) => [0, Math.max(max ?? 0, top) * 1.05] } },
    axes: [
      { ...axis, size: 28, space: 90, values: (self, ticks) => ticks.map(clock) },
      { ...axis, size: 64, space: 26, values: (self, ticks) => ticks.map(format) },
    ],
    series: [{}, ...series],
  }, [[], ...lines.map(() => [])], holder)
  new ResizeObserver(() => chart.setSize({ width: holder.clientWidth, height: 150 })).observe(holder)
  return (history) => chart.setData([
    history.map((point) => point.time / 1000),
    ...lines.map(([, field]) => history.map((point) => point[field])),
  ])
}

const plots = [
  plot('Throughput, per second', number, 4, [['requests', 'requestsPerSecond', 'first'], ['5xx', 'errorsPerSecond', 'bad']]),
  plot('Latency', duration, 1, [['median', 'p50Ms', 'first'], ['p99', 'p99Ms', 'second']]),
  plot('Queue', number, 4, [['in flight', 'callsInFlight', 'first'], ['waiting', 'queueLength', 'second']]),
  plot('Use', percent, 1, [['workers', 'workerUtilization', 'first'], ['acceptor', 'acceptorUtilization', 'second']]),
]

function figures(status) {
  const now = status.history.at(-1) ?? {}
  const total = (values) => number(values.reduce((sum, value) => sum + value, 0))
  return Object.entries({
    'Requests per second': orDash(number, now.requestsPerSecond),
    'Latency, p99': orDash(duration, now.p99Ms),
    'Waiting for a worker': total(status.pools.map((pool) => pool.queueLength)),
    'Connections': number(status.connectionsOpen),
    'Rejected since start': total(Object.values(status.rejected)),
    'Memory': mebibytes(status.residentBytes),
  }).map(([name, value]) => element('div', element('dt', name), element('dd', value)))
}

function poolSection(pool) {
  const restarts = Object.entries(pool.restarts).filter(([, count]) => count > 0)
  const facts = [
    pool.mode,
    pool.ready ? 'ready' : 'not ready',
    number(pool.callsInFlight) + ' in flight',
    number(pool.queueLength) + ' waiting',
    restarts.length ? 'restarts: ' + restarts.map((entry) => entry.join(' ')).join(', ') : 'no restarts',
  ]
  const rows = pool.workers.map((worker) => [
    worker.id,
    worker.state,
    [Object.assign(element('progress'), { value: worker.utilization }), percent(worker.utilization)],
    number(worker.openCalls),
    number(worker.totalCalls),
    mebibytes(worker.heapUsedBytes),
  ])
  const heading = element('h2', 'Pool ' + pool.name, element('small', facts.join(' · ')))
  const section = element('section', heading, table(['Worker', 'State', 'Use', 'Open requests', 'All requests', 'Heap'], rows))
  const routes = pool.heavyRoutes.map((heavy) => [heavy.route, duration(heavy.costMs), number(heavy.requests)])
  if (routes.length > 0) section.append(Object.assign(table(['Heavy route', 'Each request', 'Requests'], routes), { className: 'heavy' }))
  return section
}

function callTable(calls) {
  if (calls.length === 0) return Object.assign(element('p', 'No request is open.'), { className: 'note' })
  return table(['Age', 'Method', 'Path', 'Status', 'Pool', 'Worker', 'Request id'], calls.map((call) => [
    duration(call.ageMs), call.method, call.path, call.status ?? '–', call.pool, call.worker ?? 'queued', call.requestId,
  ]))
}

function show(status) {
  const about = ['v' + status.version, 'Node ' + status.node, 'pid ' + status.pid, 'up ' + duration(status.uptimeSeconds * 1000)]
  byId('about').textContent = about.join(' · ')
  for (const update of plots) update(status.history)
  // Redrawing would take away a selection, such as a request id on its way to the clipboard.
  if (!getSelection().isCollapsed) return
  byId('figures').replaceChildren(...figures(status))
  byId('pools').replaceChildren(...status.pools.map(poolSection))
  byId('calls').replaceChildren(callTable(status.longestCalls))
}

async function refresh() {
  setTimeout(refresh, 1000)
  if (document.hidden) return
  const request = { headers: { accept: 'application/json' }, signal: AbortSignal.timeout(3000) }
  const status = await fetch('status?history', request).then((response) => response.json()).catch(() => null)
  byId('state').textContent = status ? (status.ready ? 'ready' : 'not ready') : 'no answer'
  byId('state').className = status?.ready ? 'ready' : ''
  document.querySelector('main').className = status ? '' : 'stale'
  if (status) show(status)
}

refresh()
`
