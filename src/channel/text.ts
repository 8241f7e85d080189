// Header text is one byte to one character. These two are where it crosses between strings and shared memory.

/** What `toString` and `write` call once they have looked the encoding up. */
interface Latin1Buffer extends Buffer {
  latin1Slice(start: number, end: number): string
  latin1Write(text: string, offset: number, length: number): number
}

export function latin1(bytes: Buffer, start: number, end: number): string {
  return (bytes as Latin1Buffer).latin1Slice(start, end)
}

/** Gives the offset after the text. */
export function putLatin1(text: string, bytes: Buffer, offset: number): number {
  return offset + (bytes as Latin1Buffer).latin1Write(text, offset, text.length)
}
