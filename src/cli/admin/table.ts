import Table from 'cli-table3'
import { visible } from '../../admin/visible.js'

const LINES =
  'top top-mid top-left top-right bottom bottom-mid bottom-left bottom-right left left-mid mid mid-mid right right-mid middle'
const NO_LINES = Object.fromEntries(LINES.split(' ').map((name) => [name, '']))

/** `columns` maps each heading to its alignment. A cell cannot steer the terminal. */
export function table(columns: Record<string, 'left' | 'right'>, rows: (string | number)[][]): string {
  const drawn = new Table({
    head: Object.keys(columns),
    colAligns: Object.values(columns),
    chars: NO_LINES,
    style: { head: [], border: [], 'padding-left': 2, 'padding-right': 0 },
  })
  drawn.push(...rows.map((cells) => cells.map((cell) => visible(String(cell)))))
  return drawn.toString().replace(/ +$/gm, '')
}
