/**
 * As in Node, `--inspect` takes its address only after `=`, so that the app's path may follow it; and `--inspect=0`
 * asks for a free port, whereas a variable that is 0 is off.
 */
export function spellOutInspect(argv: readonly string[]): string[] {
  const end = argv.includes('--') ? argv.indexOf('--') : argv.length
  const spelled = new Map([
    ['--inspect', '--inspect=true'],
    ['--inspect=0', '--inspect=127.0.0.1:0'],
    ['--no-inspect', '--inspect=false'],
  ])
  return argv.map((argument, index) => (index < end && spelled.get(argument)) || argument)
}
