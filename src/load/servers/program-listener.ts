import type { RequestListener } from 'node:http'
import type { AddressInfo } from 'node:net'
import { guardListen, isAnyPort, type Listen } from '../../../workers/loader/listen-guard.js'

/**
 * Keeps a program's HTTP servers from binding their own ports, and resolves once one of them has started. As under
 * Heddle, requests go to the one that asks for `PORT`; failing that to the first that names a port, or to the first.
 */
export function programListener({ address, port }: AddressInfo): Promise<RequestListener> {
  process.env.PORT = String(port)
  const rank = ({ place }: Listen): number =>
    place && 'port' in place && place.port === port ? 2 : Number(!isAnyPort(place))
  let chosen: Listen | undefined
  const pass: RequestListener = (incoming, outgoing) => chosen?.server.emit('request', incoming, outgoing)
  return new Promise((resolve) => {
    const onListen = (listen: Listen): boolean => {
      // One that has closed only tried whether its port is free.
      if (!chosen?.server.listening || rank(listen) > rank(chosen)) chosen = listen
      void listen.announced.then(() => {
        if (listen.server.listenerCount('request') > 0) resolve(pass)
        else listen.server.on('newListener', (event) => event === 'request' && resolve(pass))
      })
      return false
    }
    guardListen(
      { localAddress: address, localPort: port },
      { onListen, onClose: (_, finish) => finish(), onHttp2: () => false, undecided: false },
    )
  })
}
