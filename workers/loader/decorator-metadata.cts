// What compiled decorators call to record a type. Compiling one file at a time, Oxc cannot know what an imported name
// is, and passes its value. For an enum tsc records the type of the members, and for any other object `Object`.

function typeOf(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value
  const members = value as Record<string, unknown>
  // A numeric enum also maps each number back to its name.
  const values = Object.keys(members)
    .filter((name) => Number.isNaN(Number(name)))
    .map((name) => typeof members[name])
  if (values.length > 0 && values.every((type) => type === 'string')) return String
  return values.length > 0 && values.every((type) => type === 'number') ? Number : Object
}

export = function metadata(key: string, value: unknown): unknown {
  const reflect = Reflect as { metadata?(key: string, value: unknown): unknown }
  return reflect.metadata?.(key, Array.isArray(value) ? value.map(typeOf) : typeOf(value))
}
