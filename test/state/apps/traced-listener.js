import { HttpClient } from '../../../dist/src/index.js'

const client = new HttpClient()

export default async (_request, response) => response.end(await (await client.call(process.env.UPSTREAM)).text())
