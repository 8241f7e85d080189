/**
 * Whether a subclass, or `object` itself, hides one of the members `names` of `base`. The short cuts to a light object's
 * private state are only for objects that do not.
 */
export function overrides(object: object, base: object, names: readonly PropertyKey[]): boolean {
  for (let holder = object; holder !== base && holder !== null; holder = Object.getPrototypeOf(holder)) {
    for (let i = 0; i < names.length; i++) if (Object.hasOwn(holder, names[i])) return true
  }
  return false
}
