import { randomUUID } from 'node:crypto';
import { Injectable, NotFoundException } from '@nestjs/common';
import type { FileDownload, MultipartFile } from 'nestjs-multipart';
import { PhotoStore } from '../photo-store.js';
import type { AlbumDto, CaptionDto } from './album.dto.js';

export interface Photo {
  name: string;
  size: number;
  url: string;
  caption?: string;
}

export interface Album extends AlbumDto {
  id: string;
  cover: Photo;
  photos: Photo[];
}

type Download = (disposition: 'inline' | 'attachment') => FileDownload;

/** The catalogue lives in memory; a real app would save each `location` in its database. */
@Injectable()
export class AlbumsService {
  private readonly albums = new Map<string, Album>();
  private readonly downloads = new Map<string, Download>();

  constructor(private readonly store: PhotoStore) {}

  list(): Album[] {
    return [...this.albums.values()].reverse();
  }

  create(
    { title, year, favourite }: AlbumDto,
    cover: MultipartFile | undefined,
    files: MultipartFile[],
  ): Album {
    const photos = files.map((file) => this.register(file));
    const album = {
      id: randomUUID(),
      title,
      year,
      favourite,
      cover: cover ? this.register(cover) : photos[0]!,
      photos,
    };
    this.albums.set(album.id, album);
    return album;
  }

  caption(id: string, captions: CaptionDto[]): Album {
    const album = this.albums.get(id);
    if (!album) throw new NotFoundException('There is no such album.');
    const stray = captions.find(({ photo }) => photo > album.photos.length);
    if (stray) throw new NotFoundException(`The album has no photo ${stray.photo}.`);
    for (const { photo, text } of captions) album.photos[photo - 1]!.caption = text;
    return album;
  }

  download(id: string, disposition: 'inline' | 'attachment'): FileDownload {
    const download = this.downloads.get(id);
    if (!download) throw new NotFoundException('There is no such photo.');
    return download(disposition);
  }

  private register({
    location,
    originalFilename,
    detectedType,
    size,
    digest,
  }: MultipartFile): Photo {
    const id = randomUUID();
    const options = {
      filename: originalFilename,
      contentType: detectedType,
      length: size,
      etag: digest,
    };
    this.downloads.set(id, (disposition) =>
      this.store.download(location!, { ...options, disposition }),
    );
    return { name: originalFilename, size, url: `/albums/photos/${id}` };
  }
}
