import { listenError } from '../acceptor/listener.js'
import type { Logs } from '../admin/logger.js'
import type { Settings } from '../config/settings.js'
import type { DebugPort } from '../inspector/debug-port.js'
import { watchPauses } from '../inspector/pause-watch.js'
import type { Target } from '../inspector/target.js'

/** Lets debuggers stop in a worker without a timeout: through --inspect, and through Node's own port. */
export class Debugging {
  private readonly targets: () => readonly Target[]
  private readonly stopWatching: () => void
  private port: DebugPort | undefined

  constructor(targets: () => readonly Target[]) {
    this.targets = targets
    this.stopWatching = watchPauses(targets)
  }

  async listen({ inspect, pools }: Settings, log: Logs['log']): Promise<void> {
    if (!inspect) return
    const { host, port } = inspect
    this.port = new (await import('../inspector/debug-port.js')).DebugPort(this.targets)
    const url = await this.port.listen(host, port, pools[0].name).catch((error: unknown) => {
      throw listenError(error, `the debugger's address ${host}:${port}`, '--inspect=host:port', '--inspect=host:port')
    })
    log.info({ debuggerUrl: url }, 'accepting debuggers')
    if (!/^ws:\/\/(127\.|\[::1\])/.test(url)) log.warn("whoever can reach the debugger's port can run any code here")
  }

  close(): void {
    this.stopWatching()
    this.port?.close()
  }
}
