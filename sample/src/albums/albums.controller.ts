import { Controller, Get, Param, Post, Put, Redirect } from '@nestjs/common';
import {
  Multipart,
  MultipartBody,
  MultipartFile,
  MultipartFiles,
  RequestPart,
  type FileDownload,
} from 'nestjs-multipart';
import { AlbumDto, AlbumFormDto, CaptionDto } from './album.dto.js';
import { AlbumsService, type Album } from './albums.service.js';

@Controller('albums')
@Multipart({ limits: { maxRequestSize: '200mb' } })
export class AlbumsController {
  constructor(private readonly albums: AlbumsService) {}

  @Post()
  create(
    @RequestPart('meta') meta: AlbumDto,
    @MultipartFile('cover', { maxSize: '2mb', accept: ['image/*'] }) cover: MultipartFile,
    @MultipartFiles('photos', { maxCount: 20, accept: ['image/*'] }) photos: MultipartFile[],
  ): Album {
    return this.albums.create(meta, cover, photos);
  }

  @Post('form')
  @Redirect('/', 303)
  createFromForm(@MultipartBody() form: AlbumFormDto): void {
    this.albums.create(form, form.cover, form.photos);
  }

  /** Takes JSON, XML or CSV. */
  @Put(':id/captions')
  caption(
    @Param('id') id: string,
    @RequestPart('captions', { type: [CaptionDto] }) captions: CaptionDto[],
  ): Album {
    return this.albums.caption(id, captions);
  }

  @Get()
  list(): Album[] {
    return this.albums.list();
  }

  @Get('photos/:id')
  show(@Param('id') id: string): FileDownload {
    return this.albums.download(id, 'inline');
  }

  @Get('photos/:id/download')
  download(@Param('id') id: string): FileDownload {
    return this.albums.download(id, 'attachment');
  }
}
