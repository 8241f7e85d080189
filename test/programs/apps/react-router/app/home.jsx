import { Form, redirect } from 'react-router'
import { nameOf } from './visitor.server.js'

export const loader = ({ request }) => nameOf(request)

export async function action({ request }) {
  return redirect('/', { headers: { 'set-cookie': `name=${(await request.formData()).get('name')}` } })
}

export default function Home({ loaderData }) {
  return (
    <Form method="post">
      <h1>{`Hello ${loaderData}`}</h1>
      <input name="name" />
    </Form>
  )
}
