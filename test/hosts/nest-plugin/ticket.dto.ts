import { IsString } from 'class-validator';
import { FileField, StoredMultipartFile } from 'nestjs-multipart';

export class TicketDto {
  @IsString()
  title!: string;

  @FileField()
  screenshot!: StoredMultipartFile;
}
