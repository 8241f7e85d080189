// What the client and the public API use of the message types.

export { BlockingBody, type BlockingSource } from './blocking-body.js'
export { type BodyInit, takeContent, toContent } from './body.js'
export type { Fields } from './fields.js'
export type { FetchContext, FetchHandler, Servlet, ServletBody, ServletRequest, ServletResponse } from './handlers.js'
export { fieldsOf, type HeadersInit, headersFrom, toFields } from './headers.js'
export { receivedResponse } from './response.js'
export { type ServedCall, servedCall } from './served-call.js'
export { type ByteSource, type Content, isSource } from './source.js'
