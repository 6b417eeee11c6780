import { Controller, Get } from '@nestjs/common';
import { EveryTypeDto } from './every-type.dto.js';

@Controller('views')
export class ViewsController {
  @Get()
  types(): EveryTypeDto {
    return new EveryTypeDto();
  }
}
