import { Injectable } from '@nestjs/common';
import { FileUrls } from 'nestjs-multipart';
import { thumbnailOf, type Album, type Photo } from './catalogue.js';

const HOUR = 3_600_000;

interface Links {
  url: string;
  thumbnailUrl: string;
  downloadUrl: string;
}

export interface PhotoView extends Links {
  key: string;
  name: string;
  size: number;
  caption?: string;
}

export interface AlbumView extends Omit<Album, 'owner' | 'cover' | 'photos'> {
  isPrivate: boolean;
  cover: PhotoView;
  photos: PhotoView[];
}

/** Turns an album into what a page needs: public URLs, or signed ones if the album is private. */
@Injectable()
export class AlbumViews {
  constructor(private readonly urls: FileUrls) {}

  async of({ owner, cover, photos, ...album }: Album): Promise<AlbumView> {
    const isPrivate = owner !== undefined;
    const viewOf = async (photo: Photo): Promise<PhotoView> => {
      const { key, filename: name, size } = photo.file;
      const links = isPrivate ? await this.signedLinks(photo) : this.publicLinks(photo);
      return { key, name, size, caption: photo.caption, ...links };
    };
    return {
      ...album,
      isPrivate,
      cover: await viewOf(cover),
      photos: await Promise.all(photos.map(viewOf)),
    };
  }

  private publicLinks(photo: Photo): Links {
    const url = this.urls.public(photo.file);
    return {
      url,
      thumbnailUrl: this.urls.public(thumbnailOf(photo)),
      downloadUrl: `${url}/download`,
    };
  }

  private async signedLinks(photo: Photo): Promise<Links> {
    const inline = { expiresIn: HOUR, disposition: 'inline' } as const;
    return {
      url: await this.urls.signed(photo.file, inline),
      thumbnailUrl: await this.urls.signed(thumbnailOf(photo), inline),
      downloadUrl: await this.urls.signed(photo.file, { expiresIn: HOUR }),
    };
  }
}
