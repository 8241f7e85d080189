export default defineEventHandler(async (event) => {
  const { name } = await readBody(event)
  setCookie(event, 'name', name)
  return { name }
})
