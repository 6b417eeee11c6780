import type { IncomingHttpHeaders } from 'node:http';
import {
  Controller,
  Delete,
  Get,
  Headers,
  HttpCode,
  Param,
  Post,
  Put,
  Redirect,
} from '@nestjs/common';
import {
  Multipart,
  MultipartBody,
  MultipartFile,
  MultipartFiles,
  RequestPart,
  FileTransaction,
  StoredMultipartFile,
} from 'nestjs-multipart';
import { cookieOf, visitorOf } from '../uploads/visitor.js';
import { AlbumViews, type AlbumView } from './album-views.js';
import { AlbumDto, AlbumFormDto, CaptionDto, COVER, PHOTO } from './album.dto.js';
import { AlbumsService } from './albums.service.js';

@Controller('albums')
@Multipart({ limits: { maxRequestSize: '200mb' } })
export class AlbumsController {
  constructor(
    private readonly albums: AlbumsService,
    private readonly views: AlbumViews,
  ) {}

  @Post()
  async create(
    @RequestPart('meta') meta: AlbumDto,
    @MultipartFile('cover', COVER) cover: StoredMultipartFile,
    @MultipartFiles('photos', { ...PHOTO, maxCount: 20 })
    photos: StoredMultipartFile[],
    @FileTransaction() files: FileTransaction,
    @Headers() headers: IncomingHttpHeaders,
  ): Promise<AlbumView> {
    const album = { ...meta, cover, photos, owner: ownerOf(meta, headers) };
    return this.views.of(await this.albums.create(album, files));
  }

  @Post('form')
  @Redirect('/', 303)
  async createFromForm(
    @MultipartBody() form: AlbumFormDto,
    @FileTransaction() files: FileTransaction,
    @Headers() headers: IncomingHttpHeaders,
  ): Promise<void> {
    await this.albums.create({ ...form, owner: ownerOf(form, headers) }, files);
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
  async caption(
    @Param('id') id: string,
    @RequestPart('captions', { type: [CaptionDto] }) captions: CaptionDto[],
  ): Promise<AlbumView> {
    return this.views.of(await this.albums.caption(id, captions));
  }

  @Delete(':id')
  @HttpCode(204)
  delete(@Param('id') id: string, @FileTransaction() files: FileTransaction): Promise<void> {
    return this.albums.delete(id, files);
  }

  @Get()
  list(@Headers() headers: IncomingHttpHeaders): Promise<AlbumView[]> {
    const albums = this.albums.visibleTo(cookieOf({ headers }));
    return Promise.all(albums.map((album) => this.views.of(album)));
  }
}

function ownerOf({ isPrivate }: AlbumDto, headers: IncomingHttpHeaders): string | undefined {
  return isPrivate ? visitorOf({ headers }) : undefined;
}
