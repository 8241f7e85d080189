import * as Sentry from '@sentry/node'

Sentry.init({ dsn: process.env.MOCK_DSN })
