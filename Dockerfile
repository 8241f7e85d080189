FROM node:24-bookworm-slim AS build
WORKDIR /app
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY tsconfig.json ./
COPY src src
COPY workers workers
RUN npx tsc

FROM node:24-bookworm-slim AS dependencies
WORKDIR /app
COPY package.json package-lock.json ./
# npm keeps the compiler, because a dependency names it as an optional peer. Nothing uses it at run time.
RUN npm ci --omit=dev --ignore-scripts --no-audit --no-fund \
  && rm -rf node_modules/typescript node_modules/@typescript node_modules/.bin/tsc

# The example on Fastify, which docker-compose.yml runs beside Heddle for comparison.
FROM build AS fastify
ENV NODE_ENV=production HOST=0.0.0.0
COPY examples examples
USER 1000:1000
EXPOSE 3000 9464
CMD ["node", "examples/fastify-baseline.js"]

FROM node:24-bookworm-slim AS heddle
ENV NODE_ENV=production HEDDLE_HOST=0.0.0.0 HEDDLE_ADMIN_HOST=0.0.0.0
WORKDIR /app
COPY --from=dependencies /app/node_modules node_modules
COPY --from=build /app/dist dist
COPY package.json LICENSE ./
COPY examples examples
# The base image's `node` user, by number so that Kubernetes can tell that it is not root.
USER 1000:1000
EXPOSE 3000 9464
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
  CMD ["node", "-e", "fetch('http://127.0.0.1:' + (process.env.HEDDLE_ADMIN_PORT || 9464) + '/readyz').then((r) => process.exit(r.ok ? 0 : 1), () => process.exit(1))"]
# No shell and no npm in between, so that SIGTERM and SIGHUP reach Heddle.
ENTRYPOINT ["node", "dist/src/cli/main.js"]
CMD ["serve", "examples/demo.js"]
