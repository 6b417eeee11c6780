import { Controller, Delete, Get, HttpCode, Param, Post, Put, Redirect } from '@nestjs/common';
import {
  Multipart,
  MultipartBody,
  MultipartFile,
  MultipartFiles,
  RequestPart,
  FileDownload,
  FileTransaction,
  StoredMultipartFile,
} from 'nestjs-multipart';
import { AlbumDto, AlbumFormDto, CaptionDto, COVER, PHOTO } from './album.dto.js';
import { AlbumsService } from './albums.service.js';
import type { Album } from './catalogue.js';

@Controller('albums')
@Multipart({ limits: { maxRequestSize: '200mb' } })
export class AlbumsController {
  constructor(private readonly albums: AlbumsService) {}

  @Post()
  create(
    @RequestPart('meta') meta: AlbumDto,
    @MultipartFile('cover', COVER) cover: StoredMultipartFile,
    @MultipartFiles('photos', { ...PHOTO, maxCount: 20 })
    photos: StoredMultipartFile[],
    @FileTransaction() files: FileTransaction,
  ): Promise<Album> {
    return this.albums.create(meta, cover, photos, files);
  }

  @Post('form')
  @Redirect('/', 303)
  async createFromForm(
    @MultipartBody() form: AlbumFormDto,
    @FileTransaction() files: FileTransaction,
  ): Promise<void> {
    await this.albums.create(form, form.cover, form.photos, files);
  }

  @Put(':id/cover')
  setCover(
    @Param('id') id: string,
    @MultipartFile('cover', COVER) cover: StoredMultipartFile,
    @FileTransaction() files: FileTransaction,
  ): Promise<void> {
    return this.albums.setCover(id, cover, files);
  }

  /** Takes JSON, XML or CSV. */
  @Put(':id/captions')
  caption(
    @Param('id') id: string,
    @RequestPart('captions', { type: [CaptionDto] }) captions: CaptionDto[],
  ): Promise<Album> {
    return this.albums.caption(id, captions);
  }

  @Delete(':id')
  @HttpCode(204)
  delete(@Param('id') id: string, @FileTransaction() files: FileTransaction): Promise<void> {
    return this.albums.delete(id, files);
  }

  @Get()
  list(): readonly Album[] {
    return this.albums.list();
  }

  @Get('photos/:id')
  show(@Param('id') id: string): FileDownload {
    return this.albums.download(id, 'inline');
  }

  @Get('photos/:id/thumbnail')
  thumbnail(@Param('id') id: string): FileDownload {
    return this.albums.thumbnail(id);
  }

  @Get('photos/:id/download')
  download(@Param('id') id: string): FileDownload {
    return this.albums.download(id, 'attachment');
  }
}
