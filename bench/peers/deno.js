import app from '../../dist/src/load/servers/app.js'

Deno.serve({ hostname: '127.0.0.1', port: Number(Deno.env.get('PORT')) }, app.fetch)
