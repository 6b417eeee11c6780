import { randomUUID } from 'node:crypto';
import { Module } from '@nestjs/common';
import { MultipartModule } from 'nestjs-multipart';
import { AlbumsController } from './albums/albums.controller.js';
import { AlbumsService } from './albums/albums.service.js';
import { Catalogue } from './albums/catalogue.js';
import { CsvConverter } from './converters/csv.converter.js';
import { XmlConverter } from './converters/xml.converter.js';
import { storageFromEnvironment } from './storage.js';
import { UploadsController } from './uploads/uploads.controller.js';
import { visitorOf } from './uploads/visitor.js';

@Module({
  imports: [
    MultipartModule.forRootAsync({
      useFactory: async () => ({
        strict: true,
        serverless: true, // The answer waits for onKept(), and so for the thumbnails.
        storage: await storageFromEnvironment(),
        staging: { secret: process.env.STAGING_SECRET ?? randomUUID(), owner: visitorOf },
        limits: { maxFileSize: '10mb' },
        converters: [XmlConverter, CsvConverter],
        validation: { whitelist: true, forbidNonWhitelisted: true },
      }),
    }),
  ],
  controllers: [AlbumsController, UploadsController],
  providers: [AlbumsService, Catalogue],
})
export class AppModule {}
