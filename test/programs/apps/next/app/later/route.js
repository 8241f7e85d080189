import { after } from 'next/server'

export function POST(request) {
  const gate = request.nextUrl.searchParams.get('gate')
  after(async () => {
    await fetch(gate, { cache: 'no-store' })
    console.log('cleaned up')
  })
  return new Response(null, { status: 202 })
}
