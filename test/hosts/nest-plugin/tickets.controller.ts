import { Controller, Get, Post } from '@nestjs/common';
import { ApiCreatedResponse, ApiOkResponse } from '@nestjs/swagger';
import {
  FileDownload,
  FileReferenceDto,
  MultipartBody,
  MultipartFile,
  StoredMultipartFile,
} from 'nestjs-multipart';
import { ClaimDto, TicketDto } from './ticket.dto.js';

/** Routes whose document must be the same with the plugin and without. */
@Controller('tickets')
export class TicketsController {
  @Post()
  create(@MultipartBody() ticket: TicketDto) {
    return { title: ticket.title, key: ticket.screenshot.key };
  }

  @Post('claim')
  claim(@MultipartBody() _claim: ClaimDto): void {}

  @Post('scan')
  @ApiCreatedResponse({ type: FileReferenceDto })
  scan(@MultipartFile('scan') scan: StoredMultipartFile) {
    return scan.reference();
  }

  @Get('download')
  @ApiOkResponse({ type: FileDownload })
  download() {
    return FileDownload.fromBuffer(Buffer.from('content'));
  }
}
