import { setTimeout } from 'node:timers/promises'
import { Injectable, type OnApplicationShutdown } from '@nestjs/common'

@Injectable()
export class RowService implements OnApplicationShutdown {
  list() {
    return Array.from({ length: 200 }, (_, id) => ({ id, name: `Item ${id}`, price: (id * 1.37).toFixed(2) }))
  }

  async onApplicationShutdown() {
    await setTimeout(20)
    console.log('cleaned up')
  }
}
