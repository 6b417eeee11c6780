import { All, Body, Controller, Get, NotFoundException, Post, Req, Res } from '@nestjs/common';
import { ApiExcludeEndpoint } from '@nestjs/swagger';
import {
  MultipartFile,
  StagedUploads,
  type AnnouncedFile,
  type StagedUpload,
} from 'nestjs-multipart';
import { PHOTO } from '../albums/album.dto.js';

/** Takes photos ahead of their album. */
@Controller('uploads')
export class UploadsController {
  constructor(private readonly staged: StagedUploads) {}

  @Get()
  describe(): { isDirect: boolean } {
    return { isDirect: this.staged.canPresign };
  }

  @Post()
  stage(
    @MultipartFile('file', { storage: false }) file: MultipartFile,
    @Req() request: object,
  ): Promise<StagedUpload> {
    return this.staged.stage(file, request);
  }

  @Post('direct')
  direct(@Body() file: AnnouncedFile, @Req() request: object): Promise<StagedUpload> {
    if (!this.staged.canPresign) throw new NotFoundException('The sample is not running on S3.');
    return this.staged.presign(file, request, PHOTO);
  }

  @All('resumable')
  @ApiExcludeEndpoint()
  resumable(@Req() request: object, @Res({ passthrough: true }) response: object): Promise<void> {
    return this.staged.tus(request, response, PHOTO);
  }
}
