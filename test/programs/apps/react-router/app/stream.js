import { twoPieces } from '../../shared.js'

export const loader = ({ request }) =>
  new Response(twoPieces(new URL(request.url).searchParams.get('gate')), {
    headers: { 'cache-control': 'no-transform' },
  })
