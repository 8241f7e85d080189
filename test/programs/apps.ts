// The ten apps. Each greets by a cookie at `page`, sets that cookie at `sign`, streams at /stream unless it says that it
// does not, and prints "cleaned up" from the place where its framework does its clean-up.

const form = (path = '/') => ({
  path,
  headers: { 'content-type': 'application/x-www-form-urlencoded' },
  body: 'name=Ada',
})
const graphql = (query) => ({ headers: { 'content-type': 'application/json' }, body: JSON.stringify({ query }) })

/** As a browser without scripts submits it: with the action's id from the page. */
function serverAction(page) {
  const part = (name, value) => `--b\r\nContent-Disposition: form-data; name="${name}"\r\n\r\n${value}\r\n`
  const body = `${part(/\$ACTION_ID_\w+/.exec(page)[0], '')}${part('name', 'Ada')}--b--\r\n`
  return { headers: { 'content-type': 'multipart/form-data; boundary=b' }, body }
}

const NEXT = {
  folder: 'next',
  sign: serverAction,
  more: [{ path: '/rows' }, { path: '/nowhere' }],
  cleansUpInAfter: true,
}

export const APPS = [
  { name: 'Next.js, standalone', ...NEXT, entry: '.next/standalone/apps/next/server.js' },
  { name: 'Next.js, custom server', ...NEXT, entry: 'server.js' },
  {
    name: 'NestJS',
    folder: 'nest',
    entry: 'dist/main.js',
    sign: () => form(),
    more: [{ path: '/rows' }, { path: '/nowhere' }],
  },
  {
    name: 'SvelteKit',
    folder: 'sveltekit',
    entry: 'build/index.js',
    sign: () => ({ ...form(), headers: { ...form().headers, 'x-forwarded-proto': 'http' } }),
    env: { PROTOCOL_HEADER: 'x-forwarded-proto' },
  },
  { name: 'Astro', folder: 'astro', entry: 'dist/server/entry.mjs', sign: () => form() },
  { name: 'Nuxt', folder: 'nuxt', entry: '.output/server/index.mjs', sign: () => form('/sign') },
  {
    name: 'React Router',
    folder: 'react-router',
    entry: '../../node_modules/.bin/react-router-serve',
    args: ['build/server/index.js'],
    sign: () => form('/?index'),
  },
  { name: 'hapi', folder: 'hapi', entry: 'server.js', sign: () => form() },
  {
    name: 'Apollo Server',
    folder: 'apollo',
    entry: 'server.js',
    page: graphql('{ greeting }'),
    sign: () => graphql('mutation { sign(name: "Ada") }'),
    more: [graphql('{ nothing }')],
    streams: false,
  },
  {
    name: 'express-generator',
    folder: 'express/generated',
    entry: 'bin/www',
    sign: () => form(),
    more: [{ path: '/stylesheets/style.css' }, { path: '/nowhere' }],
  },
]
