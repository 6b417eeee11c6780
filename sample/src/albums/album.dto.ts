import { IsBoolean, IsInt, IsOptional, Length, Max, MaxLength, Min } from 'class-validator';
import { FileField, FilesField, StoredMultipartFile, type Transformation } from 'nestjs-multipart';
import sharp from 'sharp';

const thumbnail = (): Transformation => ({
  stream: sharp({ autoOrient: true }).resize({ width: 320, withoutEnlargement: true }).webp(),
  contentType: 'image/webp',
});

export const PICTURE = { accept: 'image/*', image: { maxPixels: 100e6 }, variants: { thumbnail } };
export const PHOTO = { ...PICTURE, maxSize: '200mb', staged: true };
export const COVER = { ...PICTURE, maxSize: '2mb' };

export class AlbumDto {
  @Length(1, 80)
  title!: string;

  @IsOptional()
  @IsInt()
  @Min(1826)
  @Max(2100)
  year?: number;

  @IsOptional()
  @IsBoolean()
  favourite?: boolean;

  /** A private album is shown to its maker alone, by signed URLs. */
  @IsOptional()
  @IsBoolean()
  isPrivate?: boolean;
}

/** The same album as a plain HTML form sends it. */
export class AlbumFormDto extends AlbumDto {
  @FileField({ ...COVER, required: false })
  cover?: StoredMultipartFile;

  @FilesField({ ...PICTURE, maxCount: 20 })
  photos!: StoredMultipartFile[];
}

export class CaptionDto {
  /** The photo's place in the album, from 1. */
  @IsInt()
  @Min(1)
  photo!: number;

  @MaxLength(200)
  text!: string;
}
