import { createRequire } from 'node:module'
import { Command, Option } from 'commander'
import { isUpstream } from '../config/kinds.js'
import { defaultOf, FLAG_LIST, flagOf, usageOf } from '../config/options.js'
import { nearest, show, usageError } from '../config/usage.js'
import { addLoadCommands } from '../load/commands.js'
import { addAdminCommands } from './admin/commands.js'

const { version, description } = createRequire(import.meta.url)('heddle/package.json') as {
  version: string
  description: string
}

const VALUES_HELP = `
Durations take ms, s, m or h; sizes take KiB, MiB or GiB; 0 turns a limit off.
Each flag is also a variable: --max-body is HEDDLE_MAX_BODY. Flags win over
variables, and variables over the config file.

SIGTERM and SIGINT drain and exit. SIGHUP reloads the app.`

export function createProgram(): Command {
  const program = new Command('heddle')
    .description(description)
    .version(version, '-v, --version')
    .exitOverride()
    .showHelpAfterError('Add --help for usage.')
    .configureOutput({ outputError: (text, write) => write(reword(text)) })

  addServerFlags(program.command('serve'))
    .description('serve an app')
    .usage('[options] [app] [-- args...]')
    .argument('[app]', 'the file that you would give to node, or a module that exports an app')
    .allowExcessArguments()
    .action((_app: unknown, flags: object, command: Command) => {
      const [app, ...args] = operandsOf(command, flags)
      return run({ ...flags, app }, args as string[])
    })

  addServerFlags(program.command('proxy'))
    .description('run a streaming reverse proxy')
    .argument('<upstream-url...>', 'servers to forward requests to, such as http://127.0.0.1:8080')
    .action((upstreams: string[], flags: object) => {
      const bad = upstreams.find((url) => !isUpstream(url))
      if (bad !== undefined) throw usageError(`The upstream ${show(bad)} must be a URL such as http://127.0.0.1:8080.`)
      return run({ ...flags, app: { upstreams } })
    })

  addAdminCommands(program)
  addLoadCommands(program)
  // Commander's own guess goes by spelling, and would be `status`.
  program.on('command:*', ([word]: string[]) => {
    const guess = ['start', 'run', 'dev'].includes(word)
      ? 'serve'
      : nearest(
          word,
          program.commands.map((each) => each.name()),
        )
    program.error(`error: unknown command ${show(word)}${guess ? `\n(Did you mean ${guess}?)` : ''}`)
  })
  return program
}

/** The value of an unknown option is left out: that of `heddle reload --admin-token=...` would land in a CI log. */
function reword(error: string): string {
  return error.replace(/^error:/, 'heddle:').replace(/(unknown option '--[^=']*)=.*'/, "$1'")
}

/** The app, which a config file may name instead, and then the app's own arguments. */
function operandsOf(command: Command, flags: object): (string | undefined)[] {
  const { argv, env } = process
  const after = argv.includes('--') ? argv.slice(argv.indexOf('--') + 1) : []
  const before = command.args.slice(0, command.args.length - after.length)
  if (before.length > 1) {
    command.error(
      `error: too many arguments for 'serve'. Put the app's own after --, as in: ${before[0]} -- ${before[1]}`,
    )
  }
  if (before.length === 1) return [...before, ...after]
  return 'config' in flags || env.HEDDLE_CONFIG ? [undefined, ...after] : after
}

async function run(flags: object, args: readonly string[] = []): Promise<void> {
  const { runServer } = await import('./run-server.js')
  await runServer(flags, args)
}

/** Commander only splits the command line. Defaults and checks come later, once the other sources are known. */
function addServerFlags(command: Command): Command {
  for (const [name, entry] of FLAG_LIST) {
    const { placeholder, repeats } = entry.kind
    const flag = flagOf(name)
    const short = name === 'port' ? '-p, ' : ''
    const fallback = defaultOf(entry)
    const option = new Option(
      placeholder ? `${short}${flag} <${placeholder}>` : flag,
      fallback ? `${entry.help} (default: ${fallback})` : entry.help,
    )
    if (repeats === 'array') option.argParser((value: string, before: string[] = []) => [...before, value])
    else if (repeats) option.argParser((value: string, before?: string) => (before ? `${before},${value}` : value))
    // Only help reads this after the option is made.
    option.flags = short + usageOf(name, entry)
    command.addOption(option.helpGroup(`${entry.group}:`))
    if (!placeholder) command.addOption(new Option(flag.replace('--', '--no-')).hideHelp())
  }
  return command.addHelpText('after', VALUES_HELP)
}
