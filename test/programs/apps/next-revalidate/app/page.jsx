import { readFileSync } from 'node:fs'

export default function Page() {
  const { HEADLINE_FILE, HEDDLE_INSTANCE } = process.env
  return (
    <h1>
      {HEADLINE_FILE ? `${readFileSync(/* turbopackIgnore: true */ HEADLINE_FILE)} by ${HEDDLE_INSTANCE}` : 'built'}
    </h1>
  )
}
