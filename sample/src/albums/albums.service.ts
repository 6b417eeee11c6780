import { randomUUID } from 'node:crypto';
import { Injectable, NotFoundException } from '@nestjs/common';
import type { FileTransaction, StoredMultipartFile } from 'nestjs-multipart';
import type { AlbumDto, CaptionDto } from './album.dto.js';
import { Catalogue, photosOf, type Album } from './catalogue.js';

export interface NewAlbum extends AlbumDto {
  owner: string | undefined;
  cover?: StoredMultipartFile;
  photos: StoredMultipartFile[];
}

@Injectable()
export class AlbumsService {
  constructor(private readonly catalogue: Catalogue) {}

  visibleTo(visitor: string | undefined): Album[] {
    return this.catalogue.albums.filter(({ owner }) => owner === undefined || owner === visitor);
  }

  async create(sent: NewAlbum, files: FileTransaction): Promise<Album> {
    const { title, year, favourite, owner } = sent;
    const photos = sent.photos.map((photo) => ({ file: photo.reference() }));
    const cover = sent.cover ? { file: sent.cover.reference() } : photos[0]!;
    const album = { id: randomUUID(), title, year, favourite, owner, cover, photos };
    await this.catalogue.change((albums) => albums.unshift(album));
    await files.commit();
    return album;
  }

  /** An old cover that is also one of the photos is spared by the module's `isInUse`. */
  async setCover(id: string, cover: StoredMultipartFile, files: FileTransaction): Promise<void> {
    const old = await this.catalogue.change((albums) => {
      const album = albums[indexOf(id, albums)]!;
      const before = album.cover;
      album.cover = { file: cover.reference() };
      return before;
    });
    cover.replaces(old.file);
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
    files.delete(photosOf(album!).map(({ file }) => file));
  }
}

function indexOf(id: string, albums: Album[]): number {
  const index = albums.findIndex((album) => album.id === id);
  if (index === -1) throw new NotFoundException('There is no such album.');
  return index;
}
