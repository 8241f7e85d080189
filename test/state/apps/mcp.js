import { randomUUID } from 'node:crypto'
import { McpServer } from '@modelcontextprotocol/sdk/server/mcp.js'
import { StreamableHTTPServerTransport } from '@modelcontextprotocol/sdk/server/streamableHttp.js'
import { baseApp } from './base.js'

const transports = new Map()

async function newSession() {
  const transport = new StreamableHTTPServerTransport({
    sessionIdGenerator: randomUUID,
    onsessioninitialized: (id) => transports.set(id, transport),
  })
  const server = new McpServer({ name: 'counter', version: '1.0.0' })
  let count = 0
  server.registerTool('count', {}, () => ({
    content: [String(++count), process.env.HEDDLE_INSTANCE].map((text) => ({ type: 'text', text })),
  }))
  await server.connect(transport)
  return transport
}

baseApp()
  .all('/mcp', async (request, response) => {
    const id = request.get('mcp-session-id')
    const transport = id === undefined ? await newSession() : transports.get(id)
    if (transport) await transport.handleRequest(request, response)
    else response.sendStatus(404)
  })
  .listen(process.env.PORT)
