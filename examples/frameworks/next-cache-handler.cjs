// Makes revalidatePath and revalidateTag of Next.js reach every worker. In next.config.js:
//
//   cacheHandler: require.resolve('./next-cache-handler.cjs')
//
// It extends Next's own cache, which is no public API, so check it when you move to another major version.

const { BroadcastChannel, receiveMessageOnPort } = require('node:worker_threads')
const { default: FileSystemCache } = require('next/dist/server/lib/incremental-cache/file-system-cache')

const workers = new BroadcastChannel('next-revalidate')
const listeningSince = Date.now()
const revalidate = (args) => FileSystemCache.prototype.revalidateTag(...args)
workers.onmessage = ({ data }) => revalidate(data)
workers.unref()

module.exports = class extends FileSystemCache {
  async revalidateTag(...args) {
    workers.postMessage(args)
    await revalidate(args)
  }

  async get(...args) {
    // A busy worker may start a request before it has read its messages.
    for (let sent = receiveMessageOnPort(workers); sent; sent = receiveMessageOnPort(workers)) {
      await revalidate(sent.message)
    }
    const entry = await super.get(...args)
    // What is older may have been revalidated before this worker listened.
    return entry?.lastModified >= listeningSince ? entry : null
  }
}
