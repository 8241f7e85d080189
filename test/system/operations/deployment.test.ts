import { createHash } from 'node:crypto'
import { chmodSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { PodMonitor } from '@kubernetes-models/prometheus-operator/monitoring.coreos.com/v1'
import { Deployment } from 'kubernetes-models/apps/v1'
import { HorizontalPodAutoscaler } from 'kubernetes-models/autoscaling/v2'
import { PodDisruptionBudget } from 'kubernetes-models/policy/v1'
import { Service } from 'kubernetes-models/v1'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { eventually, get, scrape } from '../../admin/exposition.js'
import { ROOT, scratch } from '../../support/server.js'
import { buildStages, CLEAN_ENV, type Stage } from './image.js'
import { read, readYaml, run, service } from './programs.js'

const { services } = readYaml('docker-compose.yml')
const pod = readYaml('deploy/kubernetes/base/deployment.yaml').spec.template
const [container] = pod.spec.containers
const podEnv = Object.fromEntries(container.env.map(({ name, value }) => [name, value]))

describe('Compose', () => {
  const check = (file: string) => run('docker-compose', ['-f', file, '--profile', 'load', 'config', '--quiet'])

  test('the file fits the schema, which does catch a misspelt key', async () => {
    await check(join(ROOT, 'docker-compose.yml'))
    const broken = scratch({ 'c.yml': read('docker-compose.yml').replace('restart:', 'restrat:') })
    await expect(check(join(broken, 'c.yml'))).rejects.toThrow('restrat')
  })

  test('ports are on loopback, and mounts and scrape targets exist', () => {
    for (const { ports = [], volumes = [] } of Object.values(services)) {
      for (const port of ports) expect(port).toMatch(/^127\.0\.0\.1:/)
      for (const volume of volumes.filter((each) => each.startsWith('.'))) {
        expect(existsSync(join(ROOT, volume.split(':')[0])), volume).toBe(true)
      }
    }
    const targets = readYaml('deploy/prometheus/prometheus.yml').scrape_configs.flatMap(
      (job) => job.static_configs[0].targets,
    )
    const servers = Object.keys(services).filter((name) => services[name].build && services[name].ports)
    expect(targets).toEqual(servers.map((name) => `${name}:9464`))
  })
})

describe.each(['base', 'prometheus-operator'])('Kubernetes: %s', (name) => {
  const folder = `deploy/kubernetes/${name}`
  const files = readdirSync(join(ROOT, folder)).filter((file) => file !== 'kustomization.yaml')
  const models = { Deployment, HorizontalPodAutoscaler, PodDisruptionBudget, PodMonitor, Service }

  test('the kustomization lists every file', () => {
    const { resources } = readYaml(`${folder}/kustomization.yaml`)
    expect(resources.filter((resource) => resource !== '../base').sort()).toEqual(files.sort())
  })

  test.each(files)('%s fits its schema and selects the pods', (file) => {
    const resource = readYaml(`${folder}/${file}`)
    const Model = models[resource.kind]
    expect(resource.apiVersion).toBe(Model.apiVersion)
    new Model(resource).validate()
    expect(() => new Model({ ...resource, spec: 7 }).validate()).toThrow()
    const { selector, scaleTargetRef } = resource.spec
    if (selector) expect(selector.matchLabels ?? selector).toEqual(pod.metadata.labels)
    else expect(scaleTargetRef).toMatchObject({ kind: 'Deployment', name: 'heddle' })
  })
})

test('the grace period outlasts the shutdown delay and the drain', () => {
  const [delay, drain] = [podEnv.HEDDLE_SHUTDOWN_DELAY, podEnv.HEDDLE_DRAIN_TIMEOUT].map((text) =>
    Number(text.replace(/s$/, '')),
  )
  expect(pod.spec.terminationGracePeriodSeconds).toBeGreaterThanOrEqual(delay + drain + 5)
})

describe("the image's steps and commands, run natively", () => {
  let root: string
  let stages: Map<string, Stage>
  beforeAll(async () => {
    root = mkdtempSync(join(tmpdir(), 'heddle-image-'))
    chmodSync(root, 0o755)
    stages = await buildStages(root)
  }, 600_000)
  afterAll(() => rmSync(root, { recursive: true, force: true }))

  /** As the container would run, but on free loopback ports. Only root can switch to the image's user. */
  function inStage(target: string, variables = {}) {
    const { folder, env, user } = stages.get(target)
    const [uid, gid] = user.split(':').map(Number)
    expect(uid).toBeGreaterThan(0)
    const loopback = { HOST: '127.0.0.1', HEDDLE_HOST: '127.0.0.1', HEDDLE_ADMIN_HOST: '127.0.0.1' }
    const ports = { PORT: '0', ADMIN_PORT: '0', HEDDLE_ADMIN_PORT: '0' }
    const identity = process.getuid() === 0 ? { uid, gid } : {}
    return { cwd: folder, env: { ...CLEAN_ENV, ...env, ...variables, ...loopback, ...ports }, ...identity }
  }

  function startService({ build: { target }, command = stages.get(target).CMD, environment = {} }) {
    return service([...stages.get(target).ENTRYPOINT, ...command], inStage(target, environment))
  }

  function healthCheck(adminUrl: string) {
    const [command, ...args] = stages.get('heddle').HEALTHCHECK
    const options = inStage('heddle')
    options.env.HEDDLE_ADMIN_PORT = new URL(adminUrl).port
    return run(command, args, options).then(
      () => 0,
      ({ code }) => code,
    )
  }

  test('the last stage is Heddle, without development packages', () => {
    const [name, { folder }] = [...stages].at(-1)
    const has = (dependency: string) => existsSync(join(folder, 'node_modules', dependency))
    expect([name, has('piscina'), has('typescript'), has('fastify')]).toEqual(['heddle', true, false, false])
  })

  test.each(['async', 'blocking', 'fastify'])(
    'the %s service serves the example, and stops on SIGTERM',
    async (name) => {
      const { url, adminUrl, child, exited } = await startService(services[name])
      const answer = async (path: string, body?: string) =>
        (await fetch(url + path, body ? { method: 'POST', body } : {})).text()
      expect(await answer('/json')).toBe('{"hello":"world"}')
      expect(await answer('/cpu?ms=1')).toContain('"primes"')
      expect(await answer('/wait?ms=1')).toContain('"ms":1')
      expect(await answer('/echo', 'abc')).toBe('abc')
      expect(await answer('/digest', 'abc')).toContain(createHash('sha256').update('abc').digest('hex'))
      expect(await answer('/events?ms=10&count=2')).toContain('id: 2\n')
      expect(await answer('/download?bytes=10')).toBe('heddle.\nhe')
      if (name !== 'fastify') {
        const { sum } = await scrape(adminUrl)
        expect([
          sum('heddle_pool_info', { mode: name }),
          sum('heddle_http_requests_total', { route: '/json' }),
        ]).toEqual([1, 1])
        expect(await get(`${adminUrl}/status`, { headers: { accept: 'text/html' } })).toBe(200)
        expect(await healthCheck(adminUrl)).toBe(0)
      }
      child.kill('SIGTERM')
      expect(await exited).toBe(0)
    },
  )

  test('the load service loads the async one', async () => {
    const { url, adminUrl } = await startService(services.async)
    const args = services.load.command.map((word) =>
      word.replace('http://async:3000', url).replace('http://async:9464', adminUrl),
    )
    expect(args.filter((word) => word.includes('://'))).toEqual([expect.stringContaining(url), adminUrl])
    const [command, ...entry] = stages.get('heddle').ENTRYPOINT
    await run(command, [...entry, ...args], inStage('heddle'))
    expect(
      (await scrape(adminUrl)).sum('heddle_http_requests_total', { route: '/cpu', status: '200' }),
    ).toBeGreaterThan(0)
  })

  test('the pod passes its probes, and on SIGTERM turns unready but goes on serving', async () => {
    const { url, adminUrl, child, exited } = await startService({
      build: { target: 'heddle' },
      command: container.args,
      environment: podEnv,
    })
    const probes = ['startupProbe', 'readinessProbe', 'livenessProbe'].map((probe) => container[probe].httpGet.path)
    const probe = () => Promise.all(probes.map((path) => get(adminUrl + path)))
    expect(await probe()).toEqual([200, 200, 200])
    child.kill('SIGTERM')
    await eventually(probe).toEqual([503, 503, 200])
    expect(await Promise.all([get(url), healthCheck(adminUrl)])).toEqual([200, 1])
    expect(await exited).toBe(0)
  })
})
