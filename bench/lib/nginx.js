import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { freePort, NGINX } from './tools.js'

/** Writes a configuration into `directory`, and gives the command that runs it and the URL that it will serve. */
export async function configureNginx(directory, { workers, http = '', location }) {
  const port = await freePort()
  const file = join(directory, 'nginx.conf')
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((kind) => `${kind}_temp_path ${kind};`)
  await writeFile(
    file,
    `daemon off;
    pid nginx.pid;
    worker_processes ${workers};
    events { worker_connections 1000; }
    http {
      access_log off;
      keepalive_requests 1000000000;
      ${temporary.join(' ')}
      ${http}
      server { listen 127.0.0.1:${port} reuseport; location / { ${location} } }
    }`,
  )
  return { command: [NGINX, '-p', directory, '-c', file, '-e', 'stderr'], url: `http://127.0.0.1:${port}` }
}
