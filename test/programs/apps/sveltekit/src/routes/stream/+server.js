import { twoPieces } from '../../../../shared.js'

export const GET = ({ url }) => new Response(twoPieces(url.searchParams.get('gate')))
