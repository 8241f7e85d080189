import type UPlot from 'uplot'
import type { Chart } from './charts.js'

interface Holder {
  clientWidth: number
  dataset: { chart: string }
}

declare const uPlot: typeof UPlot
declare const document: { querySelectorAll(selector: string): Iterable<Holder> }
declare function addEventListener(event: 'resize', listener: () => void): void

/** Runs in the browser. The page holds this function's text, so it may use nothing else from this package. */
export function drawCharts(): void {
  const number = (value: number): string =>
    value.toLocaleString('en-US', value >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 })
  const time = (ms: number): string => (ms >= 1000 ? `${number(ms / 1000)} s` : `${number(ms)} ms`)
  const axis = { stroke: '#57606a', font: '12px system-ui', grid: { stroke: '#e8ebef', width: 1 }, ticks: { size: 0 } }

  /** Steps that narrowed in on a limit lie too close for each to have its label. */
  function spacedLabels(plot: UPlot, splits: number[]): string[] {
    let taken = Number.NEGATIVE_INFINITY
    return splits.map((split) => {
      const [middle, half] = [plot.valToPos(split, 'x'), 4 * number(split).length + 2]
      if (middle - half < taken) return ''
      taken = middle + half
      return number(split)
    })
  }

  function markLimits(plot: UPlot, chart: Chart): void {
    const { ctx, bbox } = plot
    const pixel = uPlot.pxRatio
    const labelled: [number, number][] = []
    ctx.save()
    ctx.font = `600 ${12 * pixel}px system-ui`
    ctx.textAlign = 'center'
    ctx.textBaseline = 'middle'
    ctx.lineJoin = 'round'
    for (const [index, { limit, values, color }] of chart.lines.entries()) {
      const value = limit === null ? null : values[chart.sizes.indexOf(limit)]
      if (limit === null || value === null || !plot.series[index + 1].show) continue
      const x = plot.valToPos(limit, 'x', true)
      const y = plot.valToPos(value, 'y', true)
      ctx.strokeStyle = color
      ctx.fillStyle = color
      ctx.lineWidth = 1.5 * pixel
      ctx.setLineDash([2 * pixel, 4 * pixel])
      ctx.beginPath()
      ctx.moveTo(x, y)
      ctx.lineTo(x, bbox.top + bbox.height)
      ctx.stroke()
      ctx.setLineDash([])
      ctx.beginPath()
      ctx.arc(x, y, 8 * pixel, 0, 2 * Math.PI)
      ctx.stroke()
      // Where limits coincide, the rings speak for themselves.
      if (labelled.some(([left, top]) => Math.abs(left - x) < 60 * pixel && Math.abs(top - y) < 30 * pixel)) continue
      labelled.push([x, y])
      const label = [`limit: ${number(limit)}`, x - 12 * pixel, y - 19 * pixel] as const
      ctx.strokeStyle = '#fff'
      ctx.lineWidth = 4 * pixel
      ctx.strokeText(...label)
      ctx.fillText(...label)
    }
    ctx.restore()
  }

  for (const holder of document.querySelectorAll('[data-chart]')) {
    const chart: Chart = JSON.parse(holder.dataset.chart)
    const { sizes, stepsRate, lines } = chart
    const across = stepsRate ? 'Requests offered a second' : 'Connections'
    const isLatency = chart.kind === 'latency'
    const format = { latency: time, throughput: number, failures: (value: number) => `${number(value)}%` }[chart.kind]
    const values = lines.flatMap((line) => line.values).filter((value) => value !== null)
    const top = Math.max(...values, 0) || 1
    const bottom = Math.max(0.001, Math.min(...values, top))
    // Latency spans decades, so its axis is a logarithm, with ticks at 1, 2 and 5 where there is room.
    const multiples = top / bottom > 100 ? [1] : [1, 2, 5]
    const ticks = Array.from({ length: 12 }, (_, i) => multiples.map((each) => each * 10 ** (i - 4))).flat()
    const low = ticks.findLast((tick) => tick < bottom / 1.2) ?? bottom
    const high = ticks.find((tick) => tick > top * 1.2) ?? top
    const size = (): { width: number; height: number } => ({ width: holder.clientWidth, height: 300 })
    const plot = new uPlot(
      {
        ...size(),
        padding: [14, 12, 0, 0],
        legend: { markers: { dash: (_: UPlot, index: number) => (lines[index - 1]?.dashed ? 'dashed' : 'solid') } },
        cursor: { y: false, drag: { x: false } },
        scales: {
          x: stepsRate
            ? { time: false, range: () => [0, Math.max(...sizes) * 1.05] }
            : { time: false, distr: 3, log: 2, range: () => [sizes[0] / 1.3, Math.max(...sizes) * 1.3] },
          y: isLatency ? { distr: 3, range: () => [low, high] } : { range: () => [0, top * 1.12] },
        },
        axes: [
          {
            ...axis,
            label: across,
            labelFont: axis.font,
            labelSize: 20,
            size: 28,
            splits: () => sizes,
            filter: (_, splits) => splits,
            values: spacedLabels,
          },
          {
            ...axis,
            size: 62,
            ...(isLatency && { splits: () => ticks.filter((tick) => tick >= low && tick <= high) }),
            filter: (_, splits) => splits,
            values: (_, splits) => splits.map(format),
          },
        ],
        series: [
          { label: across, class: 'across', value: (_, value) => (value === null ? '' : number(value)) },
          ...lines.map(
            ({ label, color, dashed }, index): UPlot.Series => ({
              label,
              stroke: color,
              // The first line is drawn lowest, and stays visible where another runs along it.
              width: index === 0 ? 4 : 2,
              dash: dashed ? [6, 5] : undefined,
              spanGaps: true,
              points: { show: true, size: index === 0 ? 10 : 6, width: 1.5, fill: dashed ? '#fff' : color },
              value: (_, value) => (value === null ? '' : format(value)),
            }),
          ),
        ],
        hooks: { draw: [(drawn) => markLimits(drawn, chart)] },
      },
      [sizes, ...lines.map((line) => line.values)],
      holder,
    )
    addEventListener('resize', () => plot.setSize(size()))
  }
}
