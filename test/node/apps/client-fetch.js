export default {
  fetch: (request, context) =>
    Response.json({ address: context.clientAddress, secure: request.url.startsWith('https:') }),
}
