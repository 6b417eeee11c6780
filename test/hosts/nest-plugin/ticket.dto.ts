import { Expose, Type } from 'class-transformer';
import {
  ArrayMaxSize,
  IsBoolean,
  IsEmail,
  IsEnum,
  IsInt,
  IsOptional,
  IsString,
  Max,
  MaxLength,
  ValidateNested,
} from 'class-validator';
import { FileField, FilesField, StoredMultipartFile, type MultipartFile } from 'nestjs-multipart';

export class TicketDto {
  @IsString() title!: string;
  @FileField() screenshot!: StoredMultipartFile;
}

export enum Priority {
  Low = 'low',
  High = 'high',
}

export class ItemDto {
  @IsInt() @Max(9) quantity: number = 1;
  @FileField({ accept: 'application/pdf' }) scan!: MultipartFile;
}

export class ClaimDto {
  @IsString({ each: true }) keep: string[] = [];
  @IsInt({ each: true }) @ArrayMaxSize(3) years!: number[];
  @Expose({ name: 'is_urgent' }) @IsBoolean() urgent!: boolean;
  @IsOptional() @IsString() @MaxLength(5) note!: string;
  @IsOptional() @IsEmail() email?: string;
  @IsEnum(Priority) priority!: Priority;
  @ValidateNested() @Type(() => ItemDto) items!: ItemDto[];
  @FilesField({ required: false }) photos!: StoredMultipartFile[];
}
