// The flags of `bench`, `compare` and `report`. Whatever runs them loads only when one is chosen.

import type { Command } from 'commander'

function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value]
}

function addStepFlags(command: Command, defaults: { duration: string; warmup: string }): Command {
  return command
    .option('-d, --duration <duration>', 'measured time of each step', defaults.duration)
    .option('--warmup <duration>', 'load before each step that is not measured', defaults.warmup)
    .option('--timeout <duration>', 'how long a request may take', '10s')
    .option('--json <file>', 'save the run as JSON; - is standard output')
    .option('--html <file>', 'save a report with charts, as one page')
}

export function addLoadCommands(program: Command): void {
  const bench = program
    .command('bench')
    .description('step concurrency up against a running service and find its limit')
    .argument('<url>', 'an http or https URL of a service that is yours to load')
    .option('-c, --connections <list>', 'the steps, such as 1,8,64 (default: double until throughput levels off)')
    .option('-m, --method <method>', 'request method (default: GET, or POST with a body)')
    .option('-H, --header <field>', 'a request header as "name: value"; repeat for more', collect)
    .option('-b, --body <text>', 'request body')
    .option('--body-file <file>', 'request body, from a file')
    .option('--requests <file>', 'send these in turn: a HAR file, or lines of "[METHOD] path-or-URL"')
    .option('--rate <count>', 'requests a second: fixed, steps such as 100,200,400, or 100.. to double until it fails')
    .option('--metrics <url>', "the service's Heddle admin URL, to name the cause of the limit")
    .option('--max-errors <percent>', 'exit with 1 if more fail, up to the limit (default: 1, with any threshold)')
    .option('--max-p95 <duration>', 'exit with 1 if p95 latency at the limit is above this')
    .option('--max-p99 <duration>', 'exit with 1 if p99 latency at the limit is above this')
    .option('--min-rps <number>', 'exit with 1 if no step has this many successes a second')
  addStepFlags(bench, { duration: '5s', warmup: '1s' }).action(async (url, flags) => {
    const { runBench } = await import('./bench/command.js')
    await runBench(url, flags)
  })

  const compare = program
    .command('compare')
    .description('run the same work under async mode, blocking mode and a single-threaded baseline')
    .argument('[app]', "your app's entry file (default: built-in workloads, beside Fastify)")
    .option('--path <path>', 'a path of the app to load; repeat for more (default: /)', collect)
    .option(
      '--workload <names>',
      'only these of json, cpu, io, mixed, heavy-routes, overload, upload, slow-clients, proxy',
      collect,
    )
    .option('-c, --connections <list>', "the steps, such as 1,8,64 (default: each workload's own)")
    .option('--workers <count>', 'workers in async mode (default: as for serve)')
    .option('--blocking-workers <count>', 'workers in blocking mode (default: as for serve)')
    .option('--rounds <count>', 'run each step this often, and keep the run with the median throughput', '1')
  addStepFlags(compare, { duration: '1.5s', warmup: '400ms' }).action(async (app, flags) => {
    const { runCompare } = await import('./compare/command.js')
    await runCompare(app, flags)
  })

  program
    .command('report')
    .description('draw a saved run again, or show what changed between two')
    .argument('<run>', 'a file that bench or compare wrote with --json')
    .argument('[other]', 'a second such file')
    .option('--html <file>', 'where to save the page', 'heddle-report.html')
    .action(async (run, other, flags) => {
      const { runReport } = await import('./report/command.js')
      await runReport(other === undefined ? [run] : [run, other], flags)
    })
}
