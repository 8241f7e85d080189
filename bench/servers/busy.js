// A neighbour that wants a whole core, for as long as the benchmark lives.

import { compute } from '../../dist/src/load/cpu-work.js'

const parent = process.ppid
while (process.ppid === parent && compute(10_000_000) >= 0);
