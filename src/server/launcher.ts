// The server's side of a normal launch and a normal end: it tells each worker how it was started, and answers its
// questions.

import { performance } from 'node:perf_hooks'
import type { WriteStream } from 'node:tty'
import type { Launch, Question, TerminalSize } from '../channel/questions.js'
import type { PoolSettings, Settings } from '../config/settings.js'
import type { Address } from './address.js'
import type { SharedProcess } from './shared-process.js'

export class Launcher {
  /** What draining workers are sent. */
  signal: NodeJS.Signals = 'SIGTERM'
  /** When a shutdown will be forced, on the clock of `performance.now()`. */
  deadline: number = Number.POSITIVE_INFINITY
  private readonly settings: Settings
  private readonly address: Address
  private readonly shared: SharedProcess
  private readonly ownsOutput: boolean
  private readonly knownPrograms = new Map<string, string>()

  /** `ownsOutput` says that the apps' output goes to this process's stdout and stderr. */
  constructor(settings: Settings, address: Address, shared: SharedProcess, ownsOutput: boolean) {
    this.settings = settings
    this.address = address
    this.shared = shared
    this.ownsOutput = ownsOutput
  }

  launch(): Launch {
    const { args, startTimeout } = this.settings
    return {
      args,
      directory: this.shared.directory,
      zone: this.shared.zone,
      stdout: this.ownsOutput ? sizeOf(process.stdout) : undefined,
      stderr: this.ownsOutput ? sizeOf(process.stderr) : undefined,
      portGiven: !this.address.isUpToTheApp,
      startTimeout,
      knownPrograms: [...this.knownPrograms.values()],
    }
  }

  /** `deadline` is the end of this worker's own drain. */
  answer(pool: PoolSettings, question: Question, deadline: number): unknown {
    switch (question.kind) {
      case 'begin':
        return this.address.begin(pool.name, question.program)
      case 'listen':
        return this.address.listen(question.place)
      case 'serving':
        return this.address.confirm(pool.name, question.place)
      case 'directory':
        return this.shared.moveTo(pool, question.path, question.final)
      case 'zone':
        return this.shared.setZone(pool, question.zone)
      case 'program':
        return void this.knownPrograms.set(pool.name, question.digest)
      case 'ending': {
        const time = Math.min(deadline, this.deadline) - performance.now()
        return { signal: this.signal, time: Number.isFinite(time) ? time : null }
      }
    }
  }
}

function sizeOf({ isTTY, columns, rows }: WriteStream): TerminalSize | undefined {
  return isTTY ? { columns, rows } : undefined
}
