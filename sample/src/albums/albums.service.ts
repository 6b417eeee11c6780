import { randomUUID } from 'node:crypto';
import { Injectable, NotFoundException } from '@nestjs/common';
import {
  FileDownload,
  InjectStorage,
  UnreadablePartException,
  type FileStorage,
  type StoredMultipartFile,
} from 'nestjs-multipart';
import sharp from 'sharp';
import type { AlbumDto, CaptionDto } from './album.dto.js';
import { Catalogue, type Album, type Photo } from './catalogue.js';

const THUMBNAIL = { width: 320, withoutEnlargement: true };

const thumbnailOf = (key: string): string => `thumbnail-${key}.webp`;
const keysOf = ({ key }: Photo): string[] => [key, thumbnailOf(key)];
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
    coverFile: StoredMultipartFile | undefined,
    files: StoredMultipartFile[],
  ): Promise<Album> {
    const photos = await Promise.all(files.map((file) => this.take(file)));
    const cover = coverFile ? await this.take(coverFile) : photos[0]!;
    const album = { id: randomUUID(), title, year, favourite, cover, photos };
    await this.catalogue.change((albums) => albums.unshift(album));
    return album;
  }

  async setCover(id: string, file: StoredMultipartFile): Promise<void> {
    const cover = await this.take(file);
    await this.catalogue.change((albums) => {
      const album = albums[indexOf(id, albums)]!;
      const isAlsoPhoto = album.photos.some(({ key }) => key === album.cover.key);
      if (!isAlsoPhoto) for (const key of keysOf(album.cover)) file.replaces(key);
      album.cover = cover;
    });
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
    const keys = photosOf(album!).flatMap(keysOf);
    await Promise.all(keys.map((key) => this.storage.delete(key)));
  }

  download(key: string, disposition: 'inline' | 'attachment'): FileDownload {
    const filename = this.find(key).name;
    return FileDownload.fromStorage(this.storage, key, { filename, disposition });
  }

  thumbnail(id: string): FileDownload {
    const key = thumbnailOf(this.find(id).key);
    return FileDownload.fromStorage(this.storage, key, { disposition: 'inline', redirect: true });
  }

  /** Only what the catalogue lists is served, so no client can fetch the catalogue's own file. */
  private find(key: string): Photo {
    const photo = this.catalogue.albums.flatMap(photosOf).find((each) => each.key === key);
    if (!photo) throw new NotFoundException('There is no such photo.');
    return photo;
  }

  /** The thumbnail is stored only if the photo is kept, so a failure leaves nothing to clean up. */
  private async take(file: StoredMultipartFile): Promise<Photo> {
    const { key, filename, size } = file.reference();
    const resizing = sharp(await file.bytes(), { autoOrient: true }).resize(THUMBNAIL);
    const encoding = resizing.webp().toBuffer();
    const thumbnail = await encoding.catch((error: unknown) => {
      throw new UnreadablePartException(
        file.fieldName,
        'one of its pictures cannot be decoded',
        error,
      );
    });
    file.onKept(() => this.storage.put(thumbnailOf(key), thumbnail));
    return { key, name: filename, size, url: `/albums/photos/${key}` };
  }
}

function indexOf(id: string, albums: Album[]): number {
  const index = albums.findIndex((album) => album.id === id);
  if (index === -1) throw new NotFoundException('There is no such album.');
  return index;
}
