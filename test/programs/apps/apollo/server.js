import { ApolloServer } from '@apollo/server'
import { startStandaloneServer } from '@apollo/server/standalone'
import { cleanUp } from '../shared.js'

const server = new ApolloServer({
  typeDefs: 'type Query { greeting: String } type Mutation { sign(name: String!): String }',
  resolvers: {
    Query: { greeting: (_, __, { req }) => `Hello ${/name=(\w+)/.exec(req.headers.cookie)?.[1] ?? 'stranger'}` },
    Mutation: {
      sign(_, { name }, { res }) {
        res.setHeader('set-cookie', `name=${name}`)
        return name
      },
    },
  },
  plugins: [{ serverWillStart: async () => ({ serverWillStop: cleanUp }) }],
})

await startStandaloneServer(server, {
  listen: { port: Number(process.env.PORT), host: '127.0.0.1' },
  context: async ({ req, res }) => ({ req, res }),
})
