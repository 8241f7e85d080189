import { FLAG_LIST, flagOf, variableOf } from '../config/options.js'

const HIDDEN = '***'

/** Takes secret options out of the variables and arguments, which workers inherit and apps and their tools log. */
export function hideSecrets(): void {
  const { argv, env } = process
  let onCommandLine = false
  for (const [name] of FLAG_LIST.filter(([, { kind }]) => kind.secret)) {
    delete env[variableOf(name)]
    const flag = flagOf(name)
    for (const [index, argument] of argv.entries()) {
      if (argument === '--') break
      const joined = argument.startsWith(`${flag}=`)
      if (!joined && argv[index - 1] !== flag) continue
      argv[index] = joined ? `${flag}=${HIDDEN}` : HIDDEN
      onCommandLine = true
      // npm hands on the text of the script that it runs.
      const secret = joined ? argument.slice(flag.length + 1) : argument
      if (env.npm_lifecycle_script) env.npm_lifecycle_script = env.npm_lifecycle_script.replaceAll(secret, HIDDEN)
    }
  }
  // This overwrites what `ps` shows.
  if (onCommandLine) process.title = [process.argv0, ...process.execArgv, ...argv.slice(1)].join(' ')
}
