#!/usr/bin/env node
import { CommanderError } from 'commander'
import { spellOutInspect } from './inspect-flag.js'
import { createProgram } from './program.js'
import { reportFailure } from './report.js'

try {
  await createProgram().parseAsync(spellOutInspect(process.argv))
} catch (error) {
  // Commander has printed its own message, help or version by now.
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : 2
  else process.exitCode = reportFailure(error)
}
