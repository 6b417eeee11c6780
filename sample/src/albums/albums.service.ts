import { randomUUID } from 'node:crypto';
import { Injectable, NotFoundException } from '@nestjs/common';
import {
  FileDownload,
  InjectStorage,
  UnreadablePartException,
  type FileStorage,
  type FileTransaction,
  type StoredMultipartFile,
} from 'nestjs-multipart';
import sharp from 'sharp';
import type { AlbumDto, CaptionDto } from './album.dto.js';
import { Catalogue, keysOf, photosOf, thumbnailOf, type Album, type Photo } from './catalogue.js';

const THUMBNAIL = { width: 320, withoutEnlargement: true };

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
    coverFile: StoredMultipartFile | undefined,
    photoFiles: StoredMultipartFile[],
    files: FileTransaction,
  ): Promise<Album> {
    const photos = await Promise.all(photoFiles.map((file) => takePhoto(file, files)));
    const cover = coverFile ? await takePhoto(coverFile, files) : photos[0]!;
    const album = { id: randomUUID(), title, year, favourite, cover, photos };
    await this.catalogue.change((albums) => albums.unshift(album));
    await files.commit();
    return album;
  }

  /** An old cover that is also one of the photos is spared by the module's `isInUse`. */
  async setCover(id: string, file: StoredMultipartFile, files: FileTransaction): Promise<void> {
    const cover = await takePhoto(file, files);
    const old = await this.catalogue.change((albums) => {
      const album = albums[indexOf(id, albums)]!;
      const before = album.cover;
      album.cover = cover;
      return before;
    });
    files.delete(keysOf(old));
    await files.commit();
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

  async delete(id: string, files: FileTransaction): Promise<void> {
    const [album] = await this.catalogue.change((albums) => albums.splice(indexOf(id, albums), 1));
    files.delete(photosOf(album!).flatMap(keysOf));
  }

  download(key: string, disposition: 'inline' | 'attachment'): FileDownload {
    const filename = this.find(key).name;
    return FileDownload.fromStorage(this.storage, key, { filename, disposition });
  }

  thumbnail(id: string): FileDownload {
    const key = thumbnailOf(this.find(id));
    return FileDownload.fromStorage(this.storage, key, { disposition: 'inline', redirect: true });
  }

  /** Only what the catalogue lists is served, so no client can fetch the catalogue's own file. */
  private find(key: string): Photo {
    const photo = this.catalogue.albums.flatMap(photosOf).find((each) => each.key === key);
    if (!photo) throw new NotFoundException('There is no such photo.');
    return photo;
  }
}

/** The thumbnail is kept or rolled back with its photo, so a failure leaves nothing to clean up. */
async function takePhoto(file: StoredMultipartFile, files: FileTransaction): Promise<Photo> {
  const { key, filename, size } = file.reference();
  const resizing = sharp(await file.bytes(), { autoOrient: true }).resize(THUMBNAIL);
  const encoding = resizing.webp().toBuffer();
  const bytes = await encoding.catch((error: unknown) => {
    throw new UnreadablePartException(
      file.fieldName,
      'one of its pictures cannot be decoded',
      error,
    );
  });
  const thumbnail = await files.put(bytes, { contentType: 'image/webp' });
  return { key, thumbnailKey: thumbnail.key, name: filename, size, url: `/albums/photos/${key}` };
}

function indexOf(id: string, albums: Album[]): number {
  const index = albums.findIndex((album) => album.id === id);
  if (index === -1) throw new NotFoundException('There is no such album.');
  return index;
}
