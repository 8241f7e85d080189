import { type InspectOptions, inspect } from 'node:util'

export const INSPECT: unique symbol = Symbol.for('nodejs.util.inspect.custom')

/** How an object whose state is private shows in a log: as `name`, with `properties`. */
export function describe(name: string, properties: object, depth: number | null, options: InspectOptions): string {
  return depth !== null && depth < 0 ? `[${name}]` : `${name} ${inspect(properties, { ...options, depth })}`
}

/** The named properties of `source`, getters included, as a plain object. */
export function pick<T extends object>(source: T, names: readonly (keyof T)[]): object {
  return Object.fromEntries(names.map((name) => [name, source[name]]))
}
