import { Controller, Get, Header, NotFoundException, Param, Req } from '@nestjs/common';
import { FileDownload, FileUrls, InjectStorage, type FileStorage } from 'nestjs-multipart';
import { Catalogue, photosOf, thumbnailOf, type Photo } from './catalogue.js';

/** helmet would keep a page on another origin from showing the pictures. */
const ForAnyOrigin = (): MethodDecorator => Header('Cross-Origin-Resource-Policy', 'cross-origin');

const PUBLIC_PICTURE = { disposition: 'inline', cacheControl: 'public, max-age=3600' } as const;

@Controller()
export class PhotosController {
  constructor(
    @InjectStorage() private readonly storage: FileStorage,
    private readonly catalogue: Catalogue,
    private readonly urls: FileUrls,
  ) {}

  /** The module's `urls.route`. */
  @Get('files')
  @ForAnyOrigin()
  serve(@Req() request: object): FileDownload {
    return this.urls.serve(request);
  }

  /** The storage's `publicUrl`. */
  @Get('albums/photos/:key')
  @ForAnyOrigin()
  show(@Param('key') key: string): FileDownload {
    const photo = this.find(key);
    const file = photo.file.key === key ? photo.file : thumbnailOf(photo);
    return FileDownload.fromStorage(this.storage, file, PUBLIC_PICTURE);
  }

  @Get('albums/photos/:key/thumbnail')
  thumbnail(@Param('key') key: string): FileDownload {
    const options = { disposition: 'inline', redirect: true } as const;
    return FileDownload.fromStorage(this.storage, thumbnailOf(this.find(key)), options);
  }

  @Get('albums/photos/:key/download')
  download(@Param('key') key: string): FileDownload {
    return FileDownload.fromStorage(this.storage, this.find(key).file);
  }

  /** The storage also holds private albums and the catalogue, so only public photos are found. */
  private find(key: string): Photo {
    const photo = this.catalogue.albums
      .filter(({ owner }) => owner === undefined)
      .flatMap(photosOf)
      .find((each) => each.file.key === key || thumbnailOf(each).key === key);
    if (!photo) throw new NotFoundException('There is no such photo.');
    return photo;
  }
}
