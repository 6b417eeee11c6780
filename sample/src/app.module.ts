import { Module } from '@nestjs/common';
import { MultipartModule } from 'nestjs-multipart';
import { AlbumsController } from './albums/albums.controller.js';
import { AlbumsService } from './albums/albums.service.js';
import { CsvConverter } from './converters/csv.converter.js';
import { XmlConverter } from './converters/xml.converter.js';
import { PhotoStore, PhotoStoreModule } from './photo-store.js';

@Module({
  imports: [
    PhotoStoreModule,
    MultipartModule.forRootAsync({
      imports: [PhotoStoreModule],
      inject: [PhotoStore],
      useFactory: ({ storage }: PhotoStore) => ({
        storage,
        digest: 'sha256',
        limits: { maxFileSize: '10mb' },
        converters: [XmlConverter, CsvConverter],
        validation: { whitelist: true, forbidNonWhitelisted: true },
      }),
    }),
  ],
  controllers: [AlbumsController],
  providers: [AlbumsService],
})
export class AppModule {}
