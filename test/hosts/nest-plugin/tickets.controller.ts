import { Controller, Get, Post } from '@nestjs/common';
import { MultipartBody } from 'nestjs-multipart';
import { EveryTypeDto } from './every-type.dto.js';
import { TicketDto } from './ticket.dto.js';

@Controller('tickets')
export class TicketsController {
  @Post()
  create(@MultipartBody() ticket: TicketDto) {
    return { title: ticket.title, key: ticket.screenshot.key };
  }

  @Get('types')
  types(): EveryTypeDto {
    return new EveryTypeDto();
  }
}
