import { Module } from '@nestjs/common'
import { TerminusModule } from '@nestjs/terminus'
import { AppController } from './app.controller.js'
import { RowService } from './row.service.js'

@Module({
  imports: [TerminusModule.forRoot({ gracefulShutdownTimeoutMs: 50 })],
  controllers: [AppController],
  providers: [RowService],
})
export class AppModule {}
