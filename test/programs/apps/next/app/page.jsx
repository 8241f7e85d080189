import { cookies } from 'next/headers'

async function sign(form) {
  'use server'
  ;(await cookies()).set('name', form.get('name'))
}

export default async function Home() {
  const name = (await cookies()).get('name')?.value ?? 'stranger'
  return (
    <form action={sign}>
      <h1>{`Hello ${name}`}</h1>
      <input name="name" />
    </form>
  )
}
