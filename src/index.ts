export * from './client/index.js'
export type { ServeOptions } from './config/options.js'
export type {
  FetchContext,
  FetchHandler,
  Servlet,
  ServletBody,
  ServletRequest,
  ServletResponse,
} from './message/handlers.js'
export { type ProxyHandler, type ProxyOptions, proxy } from './proxy/proxy.js'
export { type Server, serve } from './server/serve.js'
