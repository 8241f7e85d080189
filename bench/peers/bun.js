import app from '../../dist/src/load/servers/app.js'

Bun.serve({ hostname: '127.0.0.1', port: Number(process.env.PORT), fetch: app.fetch })
