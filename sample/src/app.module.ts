import { randomUUID } from 'node:crypto';
import { Module } from '@nestjs/common';
import { MultipartModule, type FileStorage } from 'nestjs-multipart';
import { AlbumViews } from './albums/album-views.js';
import { AlbumsController } from './albums/albums.controller.js';
import { AlbumsService } from './albums/albums.service.js';
import { Catalogue } from './albums/catalogue.js';
import { CatalogueModule } from './albums/catalogue.module.js';
import { PhotosController } from './albums/photos.controller.js';
import { CsvConverter } from './converters/csv.converter.js';
import { XmlConverter } from './converters/xml.converter.js';
import { STORAGE } from './storage.js';
import { UploadsController } from './uploads/uploads.controller.js';
import { visitorOf } from './uploads/visitor.js';

@Module({
  imports: [
    CatalogueModule,
    MultipartModule.forRootAsync({
      imports: [CatalogueModule],
      inject: [STORAGE, Catalogue],
      useFactory: (storage: FileStorage, catalogue: Catalogue) => ({
        strict: true,
        serverless: true, // Files are kept, rolled back or deleted before the answer goes out.
        storage,
        isInUse: ({ key }) => catalogue.names(key),
        staging: { secret: process.env.STAGING_SECRET ?? randomUUID(), owner: visitorOf },
        urls: { secret: process.env.URL_SECRET ?? randomUUID(), route: '/files' },
        limits: { maxFileSize: '10mb' },
        converters: [XmlConverter, CsvConverter],
        validation: { whitelist: true, forbidNonWhitelisted: true },
      }),
    }),
  ],
  controllers: [AlbumsController, PhotosController, UploadsController],
  providers: [AlbumsService, AlbumViews],
})
export class AppModule {}
