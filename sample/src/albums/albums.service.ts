import { randomUUID } from 'node:crypto';
import { Injectable, NotFoundException } from '@nestjs/common';
import {
  FileDownload,
  InjectStorage,
  UnreadablePartException,
  type FileStorage,
  type MultipartFile,
} from 'nestjs-multipart';
import sharp from 'sharp';
import type { AlbumDto, CaptionDto } from './album.dto.js';
import { Catalogue, type Album, type Photo } from './catalogue.js';

const THUMBNAIL_WIDTH = 320;

const thumbnailOf = (key: string): string => `thumbnail-${key}.webp`;
const photosOf = ({ cover, photos }: Album): Photo[] => [cover, ...photos];

@Injectable()
export class AlbumsService {
  constructor(
    @InjectStorage() private readonly storage: FileStorage,
    private readonly catalogue: Catalogue,
  ) {}

  list(): readonly Album[] {
    return this.catalogue.albums;
  }

  async create(
    { title, year, favourite }: AlbumDto,
    cover: MultipartFile | undefined,
    files: MultipartFile[],
  ): Promise<Album> {
    const photos = files.map(describe);
    const album = {
      id: randomUUID(),
      title,
      year,
      favourite,
      cover: cover ? describe(cover) : photos[0]!,
      photos,
    };
    try {
      for (const file of cover ? [cover, ...files] : files) await this.makeThumbnail(file);
      await this.catalogue.change((albums) => albums.unshift(album));
      return album;
    } catch (error) {
      // The uploads are rolled back for us, but not what we have put ourselves.
      await Promise.allSettled(
        photosOf(album).map(({ key }) => this.storage.delete(thumbnailOf(key))),
      );
      throw error;
    }
  }

  caption(id: string, captions: CaptionDto[]): Promise<Album> {
    return this.catalogue.change((albums) => {
      const album = albums[indexOf(id, albums)]!;
      const stray = captions.find(({ photo }) => photo > album.photos.length);
      if (stray) throw new NotFoundException(`The album has no photo ${stray.photo}.`);
      for (const { photo, text } of captions) album.photos[photo - 1]!.caption = text;
      return album;
    });
  }

  /** The entry goes first: a failure then leaves spare files, and not an album with holes. */
  async delete(id: string): Promise<void> {
    const [album] = await this.catalogue.change((albums) => albums.splice(indexOf(id, albums), 1));
    const keys = photosOf(album!).flatMap(({ key }) => [key, thumbnailOf(key)]);
    await Promise.all(keys.map((key) => this.storage.delete(key)));
  }

  download(key: string, disposition: 'inline' | 'attachment'): FileDownload {
    return FileDownload.fromStorage(this.storage, key, {
      filename: this.find(key).name,
      disposition,
    });
  }

  thumbnail(key: string): FileDownload {
    return FileDownload.fromStorage(this.storage, thumbnailOf(this.find(key).key), {
      disposition: 'inline',
      redirect: true,
    });
  }

  /** Only what the catalogue lists is served, so no client can fetch the catalogue's own file. */
  private find(key: string): Photo {
    const photo = this.catalogue.albums.flatMap(photosOf).find((each) => each.key === key);
    if (!photo) throw new NotFoundException('There is no such photo.');
    return photo;
  }

  private async makeThumbnail(file: MultipartFile): Promise<void> {
    const resizing = sharp(await file.bytes())
      .rotate()
      .resize({ width: THUMBNAIL_WIDTH, withoutEnlargement: true });
    const thumbnail = await resizing
      .webp()
      .toBuffer()
      .catch((error: unknown) => {
        throw new UnreadablePartException(
          file.fieldName,
          'one of its pictures cannot be decoded',
          error,
        );
      });
    await this.storage.put(thumbnailOf(file.key!), thumbnail);
  }
}

function describe({ key, originalFilename, size }: MultipartFile): Photo {
  return { key: key!, name: originalFilename, size, url: `/albums/photos/${key}` };
}

function indexOf(id: string, albums: Album[]): number {
  const index = albums.findIndex((album) => album.id === id);
  if (index === -1) throw new NotFoundException('There is no such album.');
  return index;
}
