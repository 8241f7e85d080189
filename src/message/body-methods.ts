import { type Body, readers } from './body.js'

export interface BodyMethods {
  text(): Promise<string>
  json(): Promise<unknown>
  bytes(): Promise<Uint8Array>
  arrayBuffer(): Promise<ArrayBuffer>
  blob(): Promise<Blob>
  formData(): Promise<FormData>
}

/**
 * Gives a class the standard's methods that read a whole body. A mixin, because the place of the base class
 * belongs to Node's own class.
 */
export function addBodyMethods<T extends { readonly headers: { get(name: string): string | null } }>(
  prototype: T,
  bodyOf: (message: T) => Body | null,
): void {
  const methods: BodyMethods & ThisType<T> = {
    text() {
      return readers.text(bodyOf(this))
    },
    json() {
      return readers.json(bodyOf(this))
    },
    bytes() {
      return readers.bytes(bodyOf(this))
    },
    arrayBuffer() {
      return readers.arrayBuffer(bodyOf(this))
    },
    blob() {
      return readers.blob(bodyOf(this), this.headers.get('content-type'))
    },
    formData() {
      return readers.formData(bodyOf(this), this.headers.get('content-type'))
    },
  }
  Object.defineProperties(prototype, Object.getOwnPropertyDescriptors(methods))
}
