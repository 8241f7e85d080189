import { Suspense } from 'react'

export const dynamic = 'force-dynamic'

async function Late({ gate }) {
  await fetch(gate, { cache: 'no-store' })
  return <p>second piece</p>
}

export default async function Stream({ searchParams }) {
  return (
    <Suspense fallback={<p>first piece</p>}>
      <Late gate={(await searchParams).gate} />
    </Suspense>
  )
}
