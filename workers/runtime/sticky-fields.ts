/** Matches a response head that sets one of the cookies or fields that `--sticky` names; undefined if it names none. */
export function stickyFields(sources: readonly string[]): RegExp | undefined {
  const starts = sources.flatMap((source) => {
    const [kind, name = ''] = source.replace(/[$*+.^|]/g, '\\$&').split(':')
    return kind === 'ip' ? [] : kind === 'cookie' ? `set-cookie:\\s*${name}\\s*=` : `${name}:`
  })
  return starts.length === 0 ? undefined : new RegExp(`\\n(?:${starts.join('|')})`, 'i')
}
