// Buffers that an app hands over and then does something to.

export const HARMS = ['none', 'transfer', 'wasm', 'shrink', 'grow', 'overwrite', 'lie']
export const MOMENTS = ['before', 'now', 'microtask', 'tick', 'immediate', 'timer']

const LATER = {
  now: (act) => act(),
  microtask: queueMicrotask,
  tick: process.nextTick,
  immediate: setImmediate,
  timer: (act) => setTimeout(act, 2),
}

class Liar extends Uint8Array {
  get length() {
    return -8
  }
}

function make(size, harm) {
  if (harm === 'wasm') {
    const memory = new WebAssembly.Memory({ initial: Math.ceil(size / 65536), maximum: 100 })
    return [new Uint8Array(memory.buffer, 0, size), () => memory.grow(1)]
  }
  const resizable = harm === 'shrink' || harm === 'grow'
  const buffer = new ArrayBuffer(size, resizable ? { maxByteLength: 2 * size } : undefined)
  const bytes = harm === 'lie' ? new Liar(buffer) : new Uint8Array(buffer, 0, harm === 'shrink' ? size : undefined)
  const acts = {
    transfer: () => structuredClone(buffer, { transfer: [buffer] }),
    shrink: () => buffer.resize(size >> 1),
    grow: () => buffer.resize(2 * size),
    overwrite: () => bytes.fill(0),
  }
  return [bytes, acts[harm] ?? (() => {})]
}

/** Gives `use` a piece of `size` letters, and harms it at the given moment. */
export function handOver({ size, harm, moment }, index, use) {
  const [bytes, act] = make(size, harm)
  bytes.fill(97 + index)
  if (moment === 'before') act()
  const result = use(bytes)
  LATER[moment]?.(act)
  return result
}

/** What the pieces may arrive as, if they arrive as a complete body: each whole, and nothing else. */
export function isWhole(plan, body) {
  const fits = (index, at) => {
    if (index === plan.length) return at === body.length
    const { size, harm } = plan[index]
    const sizes = harm === 'grow' ? [size, 2 * size] : [size]
    const own = (byte, i) => byte === 97 + index || (byte === 0 && (harm === 'overwrite' || i >= size))
    return sizes.some(
      (it) => at + it <= body.length && body.subarray(at, at + it).every(own) && fits(index + 1, at + it),
    )
  }
  return fits(0, 0)
}

/** Whether the plan gives a reason to fail. */
export const mayFail = (plan) => plan.some(({ harm }) => ['transfer', 'wasm', 'shrink', 'grow'].includes(harm))

/** `fc` is fast-check, which the apps that import this module do without. */
export function plans(fc) {
  const piece = fc.record({
    size: fc.constantFrom(1, 95, 5000, 70_000, 200_000, 1_200_000),
    harm: fc.constantFrom(...HARMS),
    moment: fc.constantFrom(...MOMENTS),
  })
  return fc.array(piece, { minLength: 1, maxLength: 3 })
}
