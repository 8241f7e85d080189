/** A body whose second piece waits until the test lets a request to `gate` through. */
export function twoPieces(gate) {
  const encoder = new TextEncoder()
  return new ReadableStream({
    async start(controller) {
      controller.enqueue(encoder.encode('first piece'))
      await fetch(gate)
      controller.enqueue(encoder.encode('second piece'))
      controller.close()
    },
  })
}

/** Like closing a database pool, it takes more than one turn of the event loop. */
export async function cleanUp() {
  await new Promise((resolve) => setTimeout(resolve, 20))
  console.log('cleaned up')
}
