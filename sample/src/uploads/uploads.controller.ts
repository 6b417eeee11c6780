import { Body, Controller, Get, NotFoundException, Post, Req } from '@nestjs/common';
import {
  MultipartFile,
  StagedUploads,
  type AnnouncedFile,
  type StagedUpload,
} from 'nestjs-multipart';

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
    return this.staged.presign(file, request);
  }
}
