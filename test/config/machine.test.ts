import { execFileSync } from 'node:child_process'
import { expect, test } from 'vitest'
import { connectionsWithin, cpuQuota, descriptorLimit, usableCores } from '../../src/config/machine.js'
import { scratch } from './scratch.js'

const v1 = (quota) => ({ 'cpu/cpu.cfs_quota_us': `${quota}\n`, 'cpu/cpu.cfs_period_us': '100000\n' })

test.each([
  ['v2 in a container', '0::/\n', { 'cpu.max': '150000 100000\n' }, 1.5],
  ['v2 without a quota', '0::/\n', { 'cpu.max': 'max 100000\n' }, Number.POSITIVE_INFINITY],
  ['v2 under a tighter parent', '0::/a/b\n', { 'a/cpu.max': '200000 100000', 'a/b/cpu.max': '800000 100000' }, 2],
  ['v1 with its group mounted as the root', '5:cpuset:/x\n4:cpu,cpuacct:/docker/abc\n0::/\n', v1(300_000), 3],
  ['v1 without a quota', '4:cpu,cpuacct:/\n', v1(-1), Number.POSITIVE_INFINITY],
  ['no cgroups', '', {}, Number.POSITIVE_INFINITY],
])('the CPU quota of %s', (_, membership, groups, cores) => {
  const files = Object.entries(groups).map(([name, text]) => [`sys/fs/cgroup/${name}`, text])
  expect(cpuQuota(scratch({ 'proc/self/cgroup': membership, ...Object.fromEntries(files) })())).toBe(cores)
})

test.each([
  ['a quota that libuv has rounded down', '250000', '0-7', 2, 3],
  ['a quota that libuv does not know of', '250000', '0-7', 8, 3],
  ['fewer allowed cores than the quota', '650000', '0,2-3', 3, 3],
  ['fewer cores online than the quota', '1250000', '0-127', 8, 8],
  ['no quota', 'max', '0-7', 4, 4],
])('the usable cores with %s', (_, quota, allowed, reported, cores) => {
  const root = scratch({
    'proc/self/cgroup': '0::/\n',
    'proc/self/status': `Cpus_allowed:\tff\nCpus_allowed_list:\t${allowed}\n`,
    'sys/fs/cgroup/cpu.max': `${quota} 100000\n`,
  })
  expect(usableCores(root(), reported, 8)).toBe(cores)
})

test('the descriptor limit is the one that a child process inherits', () => {
  expect(descriptorLimit()).toBe(Number(execFileSync('sh', ['-c', 'ulimit -n'], { encoding: 'utf8' })))
})

test('connections leave a reserve, but never come to 0, which would mean no limit', () => {
  expect(connectionsWithin(1024, 16)).toBe(474)
  expect(connectionsWithin(64, 16)).toBe(16)
  expect(connectionsWithin(Number.POSITIVE_INFINITY, 16)).toBe(0)
})
