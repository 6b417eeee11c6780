import { Module } from '@nestjs/common';
import { STORAGE, storageFromEnvironment } from '../storage.js';
import { Catalogue } from './catalogue.js';

/** MultipartModule's options need the catalogue, so the catalogue cannot use `@InjectStorage()`. */
@Module({
  providers: [{ provide: STORAGE, useFactory: storageFromEnvironment }, Catalogue],
  exports: [STORAGE, Catalogue],
})
export class CatalogueModule {}
