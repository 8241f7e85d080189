import * as apps from './scenarios/apps.js'
import * as conditions from './scenarios/conditions.js'
import * as frameworks from './scenarios/frameworks.js'
import * as overload from './scenarios/overload.js'
import * as proxyLimits from './scenarios/proxy-limits.js'
import * as reloads from './scenarios/reloads.js'
import * as runtimes from './scenarios/runtimes.js'
import * as scheduling from './scenarios/scheduling.js'
import * as speed from './scenarios/speed.js'
import * as sticky from './scenarios/sticky.js'
import * as streamLimits from './scenarios/stream-limits.js'

const { json, cpu, latency } = speed.scenarios

/** A scenario that is named alone takes the rounds of the first group that has it. */
export const GROUPS = {
  default: { rounds: 5, scenarios: { ...speed.scenarios, 'sticky-cpu': sticky.scenarios['sticky-cpu'] } },
  headline: {
    rounds: 3,
    scenarios: {
      ...apps.scenarios,
      ...scheduling.scenarios,
      json,
      ...runtimes.scenarios,
      cpu,
      latency,
      ...conditions.scenarios,
      sticky: sticky.scenarios.sticky,
    },
  },
  frameworks: { rounds: 3, scenarios: frameworks.scenarios },
  limits: {
    rounds: 1,
    scenarios: { ...streamLimits.scenarios, ...proxyLimits.scenarios, ...overload.scenarios, ...reloads.scenarios },
  },
}

/** These take long for each round, or ask for one look. `--runs` repeats them. */
export const ONE_ROUND = ['shedding', 'rejection', 'busy-machine']
