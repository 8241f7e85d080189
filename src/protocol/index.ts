export {
  type AsyncBodyInputStream,
  type AsyncByteSource,
  AsyncChunkedInputStream,
  AsyncContentLengthInputStream,
  AsyncIdentityInputStream,
} from './async-input-streams.js'
export { HeddleError } from './errors.js'
export {
  type BodyInputStream,
  ChunkedInputStream,
  ContentLengthInputStream,
  IdentityInputStream,
} from './input-streams.js'
export {
  BasicLineParser,
  type Header,
  type LineParser,
  type LineParserOptions,
  type ProtocolVersion,
  type RequestLine,
  type StatusLine,
} from './line-parser.js'
export { ParseError } from './parse-error.js'
export { ParserCursor } from './parser-cursor.js'
export { type ByteSource, SessionInputBuffer, type WritableChannel } from './session-input-buffer.js'
export type { SessionInputBufferOptions } from './session-options.js'
