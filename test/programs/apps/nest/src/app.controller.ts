import { Body, Controller, Get, Headers, Post, Query, Res } from '@nestjs/common'
import { IsString } from 'class-validator'
import type { Response } from 'express'
import { RowService } from './row.service.js'

class Signature {
  @IsString()
  name!: string
}

@Controller()
export class AppController {
  constructor(private readonly rowService: RowService) {}

  @Get()
  home(@Headers('cookie') cookie = '') {
    return `Hello ${/name=(\w+)/.exec(cookie)?.[1] ?? 'stranger'}`
  }

  @Post()
  sign(@Body() { name }: Signature, @Res({ passthrough: true }) response: Response) {
    response.cookie('name', name)
    return { name }
  }

  @Get('rows')
  rows() {
    return this.rowService.list()
  }

  @Get('stream')
  async stream(@Query('gate') gate: string, @Res() response: Response) {
    response.write('first piece')
    await fetch(gate)
    response.end('second piece')
  }
}
