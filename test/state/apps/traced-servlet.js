import { HttpClient } from '../../../dist/src/index.js'

const client = new HttpClient()

export default {
  service(request, response) {
    response.write(client.callSync(process.env.UPSTREAM + new URL(request.url).pathname).text())
  },
}
