// The flags of the commands that talk to a running server. Whatever runs them loads only when one is chosen.

import type { Command } from 'commander'

const TOKEN_HELP = '\nThe server needs --admin-token, and this command the same in HEDDLE_ADMIN_TOKEN.'

export function addAdminCommands(program: Command): void {
  const add = (name: string, description: string): Command =>
    program
      .command(name)
      .description(description)
      .option('--admin <url>', "the server's admin port (default: http://127.0.0.1:9464, or by HEDDLE_ADMIN_PORT)")
      .option('--env-file <path>', 'load variables from this file', (path, before: string[] = []) => [...before, path])

  add('status', "print a running server's pools, workers and heavy routes")
    .option('--json', 'print all of /status as JSON')
    .action(async (flags) => (await import('./status.js')).runStatus(flags))

  add('reload', "switch a running server to the app's new code, and wait for the result")
    .addHelpText('after', TOKEN_HELP)
    .action(async (flags) => (await import('./reload.js')).runReload(flags))

  add('profile', "find the functions that take a running server's time")
    .option('--seconds <number>', 'how long to profile, at most 120', '10')
    .option('--html [file]', 'also save one flame graph of all workers')
    .option('--out <directory>', 'where to save the files', '.')
    .addHelpText('after', TOKEN_HELP)
    .action(async (flags) => (await import('./profile.js')).runProfile(flags))

  add('heap', 'save a heap snapshot of one worker, which stands still meanwhile')
    .option('--worker <id>', 'as heddle status shows it (default: the one with the largest heap)')
    .option('--out <directory>', 'where to save the file', '.')
    .addHelpText('after', TOKEN_HELP)
    .action(async (flags) => (await import('./heap.js')).runHeap(flags))
}
