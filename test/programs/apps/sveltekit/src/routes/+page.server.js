export const load = ({ cookies }) => ({ name: cookies.get('name') ?? 'stranger' })

export const actions = {
  async default({ cookies, request }) {
    cookies.set('name', (await request.formData()).get('name'), { path: '/' })
  },
}
