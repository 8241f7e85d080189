import { AdminClient, type AdminFlags } from './client.js'

export async function runReload(flags: AdminFlags): Promise<void> {
  const client = new AdminClient(flags)
  await client.json<{ reloaded: true }>(await client.post('reload'), 'reloaded')
  process.stdout.write('Reloaded: the new code is serving.\n')
}
