import { json } from 'node:stream/consumers';
import { Inject, Injectable, type OnModuleInit } from '@nestjs/common';
import type { FileReference, FileStorage } from 'nestjs-multipart';
import { STORAGE } from '../storage.js';
import type { AlbumDto } from './album.dto.js';
import { upgradePhoto } from './upgrade-photo.js';

export interface Photo {
  file: FileReference;
  caption?: string;
}

export interface Album extends Omit<AlbumDto, 'isPrivate'> {
  id: string;
  /** The visitor who alone may see the album, if it is private. */
  owner?: string;
  cover: Photo;
  photos: Photo[];
}

export const thumbnailOf = ({ file }: Photo): FileReference => file.variants!.thumbnail!;
export const photosOf = ({ cover, photos }: Album): Photo[] => [cover, ...photos];

const KEY = 'catalogue.json';
const VERSION = 2;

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
    if (saved.version === 1) this.albums = saved.albums.map(upgradeAlbum);
    else if (saved.version === VERSION) this.albums = saved.albums;
    else throw new Error(`${KEY} has the unknown version ${saved.version}`);
  }

  /** Whether a saved album has this file. */
  names(key: string): boolean {
    return this.albums.flatMap(photosOf).some(({ file }) => file.key === key);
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

function upgradeAlbum(album: Album): Album {
  return { ...album, cover: upgradePhoto(album.cover), photos: album.photos.map(upgradePhoto) };
}
