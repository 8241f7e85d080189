export const LENGTH = 7_000_000

export default { fetch: () => new Response('x'.repeat(LENGTH)) }
