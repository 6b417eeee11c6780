import { json } from 'node:stream/consumers';
import { Inject, Injectable, type OnModuleInit } from '@nestjs/common';
import type { FileStorage } from 'nestjs-multipart';
import { STORAGE } from '../storage.js';
import type { AlbumDto } from './album.dto.js';

export interface Photo {
  key: string;
  /** Without it, the thumbnail's key is made from the photo's. */
  thumbnailKey?: string;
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

export const thumbnailOf = ({ key, thumbnailKey }: Photo): string =>
  thumbnailKey ?? `thumbnail-${key}.webp`;
export const keysOf = (photo: Photo): string[] => [photo.key, thumbnailOf(photo)];
export const photosOf = ({ cover, photos }: Album): Photo[] => [cover, ...photos];

const KEY = 'catalogue.json';
const VERSION = 1;

/** One file beside the photos, for one process. A real app would use its database. */
@Injectable()
export class Catalogue implements OnModuleInit {
  albums: readonly Album[] = [];
  private saving: Promise<unknown> = Promise.resolve();

  constructor(@Inject(STORAGE) private readonly storage: FileStorage) {}

  async onModuleInit(): Promise<void> {
    if (!(await this.storage.stat(KEY))) return;
    const saved = (await json(await this.storage.open(KEY))) as {
      version: number;
      albums: Album[];
    };
    if (saved.version !== VERSION)
      throw new Error(`${KEY} has the unknown version ${saved.version}`);
    this.albums = saved.albums;
  }

  /** Whether a saved album has this file. */
  names(key: string): boolean {
    return this.albums.flatMap(photosOf).flatMap(keysOf).includes(key);
  }

  /** Changes run one after another, each on a copy, which counts only once it is saved. */
  change<T>(edit: (albums: Album[]) => T): Promise<T> {
    const changing = this.saving.then(async () => {
      const albums = structuredClone(this.albums) as Album[];
      const result = edit(albums);
      await this.storage.put(KEY, Buffer.from(JSON.stringify({ version: VERSION, albums })));
      this.albums = albums;
      return result;
    });
    this.saving = changing.catch(() => undefined);
    return changing;
  }
}
