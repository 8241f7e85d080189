// Node's own Fetch classes. Loading them costs a worker memory and start time, so they are reached only on demand.

export interface Natives {
  readonly Request: typeof Request
  readonly Response: typeof Response
  readonly Headers: typeof Headers
}

type Name = keyof Natives
type Class = abstract new (...args: never[]) => object

// On the global object, because the app may import another copy of this package than the one that serves it.
const REPLACED = Symbol.for('heddle.natives')
const holder = globalThis as { [REPLACED]?: () => Natives }

const lightClasses = new Map<Name, Class>()
let loaded: Natives | undefined
let replacedHere = false

/** Loads Node's classes. From then on each light object is an instance of its native class too. */
export function natives(): Natives {
  if (loaded === undefined) {
    loaded = holder[REPLACED]?.() ?? { Request, Response, Headers }
    for (const [name, light] of lightClasses) Object.setPrototypeOf(light.prototype, loaded[name].prototype)
  }
  return loaded
}

/** To be called before a light object reaches code whose global classes may be other ones than ours. */
export function linkToGlobals(): void {
  if (!replacedHere) natives()
}

/** Whether `value` is an instance of Node's class, which stays unloaded for values that cannot be. */
export function isNative<N extends Name>(value: unknown, name: N): value is InstanceType<Natives[N]> {
  return (value as { [Symbol.toStringTag]?: string })?.[Symbol.toStringTag] === name && value instanceof natives()[name]
}

/** Makes `light` pass for the standard class `name`: in logs, in `for...in`, and in `instanceof` both ways. */
export function standIn(light: Class, name: Name): void {
  lightClasses.set(name, light)
  if (loaded !== undefined) Object.setPrototypeOf(light.prototype, loaded[name].prototype)
  for (const member of Object.getOwnPropertyNames(light.prototype)) {
    if (member !== 'constructor') Object.defineProperty(light.prototype, member, { enumerable: true })
  }
  Object.defineProperty(light.prototype, Symbol.toStringTag, { value: name, configurable: true })
  Object.defineProperty(light, 'name', { value: name })
  Object.defineProperty(light, Symbol.hasInstance, {
    configurable: true,
    value(this: Class, value: object): boolean {
      return Object.prototype.isPrototypeOf.call(this.prototype, value) || (this === light && isNative(value, name))
    },
  })
}

/** Puts the light classes in the place of the global ones, which `natives` can still reach. */
export function replaceGlobalClasses(): void {
  if (holder[REPLACED] !== undefined) return
  const originals = new Map<Name, PropertyDescriptor | undefined>()
  for (const [name, light] of lightClasses) {
    originals.set(name, Object.getOwnPropertyDescriptor(globalThis, name))
    Object.defineProperty(globalThis, name, { value: light, writable: true, configurable: true, enumerable: false })
  }
  const original = <N extends Name>(name: N): Natives[N] => {
    const descriptor = originals.get(name)
    if (descriptor?.get === undefined) return descriptor?.value
    // Node 20 loads the class in a getter, which also writes it back to the global object.
    const current = globalThis[name]
    const native = descriptor.get.call(globalThis)
    Reflect.set(globalThis, name, current)
    return native
  }
  replacedHere = true
  Object.defineProperty(holder, REPLACED, {
    value: (): Natives => ({
      Request: original('Request'),
      Response: original('Response'),
      Headers: original('Headers'),
    }),
  })
}
