import * as frameworks from './scenarios/frameworks.js'
import * as overload from './scenarios/overload.js'
import * as proxyLimits from './scenarios/proxy-limits.js'
import * as scheduling from './scenarios/scheduling.js'
import * as speed from './scenarios/speed.js'
import * as streamLimits from './scenarios/stream-limits.js'

const { json, cpu, latency } = speed.scenarios

/** A scenario that is named alone takes the rounds of the first group that has it. */
export const GROUPS = {
  default: { rounds: 5, scenarios: speed.scenarios },
  headline: { rounds: 3, scenarios: { ...scheduling.scenarios, json, cpu, latency } },
  frameworks: { rounds: 3, scenarios: frameworks.scenarios },
  limits: { rounds: 1, scenarios: { ...streamLimits.scenarios, ...proxyLimits.scenarios, ...overload.scenarios } },
}

/** These start new servers for each round, which takes long. `--runs` repeats them. */
export const ONE_ROUND = ['shedding', 'rejection']
