import { twoPieces } from '../../../shared.js'

export default defineEventHandler((event) => twoPieces(getQuery(event).gate))
