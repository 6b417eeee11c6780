import { IsBoolean, IsInt, IsOptional, Length, Max, MaxLength, Min } from 'class-validator';
import { FileField, FilesField, type MultipartFile } from 'nestjs-multipart';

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
}

/** The same album as a plain HTML form sends it. */
export class AlbumFormDto extends AlbumDto {
  @FileField({ required: false, maxSize: '2mb', accept: ['image/*'] })
  cover?: MultipartFile;

  @FilesField({ maxCount: 20, accept: ['image/*'] })
  photos!: MultipartFile[];
}

export class CaptionDto {
  /** The photo's place in the album, from 1. */
  @IsInt()
  @Min(1)
  photo!: number;

  @MaxLength(200)
  text!: string;
}
