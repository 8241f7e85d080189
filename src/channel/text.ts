// Header text is one byte to one character. These two are where it crosses between strings and shared memory.

export function latin1(bytes: Buffer, start: number, end: number): string {
  return bytes.toString('latin1', start, end)
}

/** Gives the offset after the text. */
export function putLatin1(text: string, bytes: Buffer, offset: number): number {
  return offset + bytes.write(text, offset, text.length, 'latin1')
}
