import type {
  MultipartFileOptions,
  MultipartFilesOptions,
} from '../../common/interfaces/part-options.interface.js';
import { isStoredType } from '../../common/options/part-target.js';
import { addFileField } from '../dto/file-fields.js';

/**
 * Declares a property that takes one file, at any depth of a `@MultipartBody()` DTO.
 *
 * @example
 * class ItemDto {
 *   @FileField({ accept: ['application/pdf'] }) scan: MultipartFile;
 * }
 */
export function FileField(options?: Omit<MultipartFileOptions, 'raw'>): PropertyDecorator {
  return (prototype, key) => {
    const isStored = isStoredType(Reflect.getMetadata('design:type', prototype, key));
    addFileField(prototype, String(key), { isList: false, options, isStored });
  };
}

/**
 * Declares a property that takes a list of files, at any depth of a `@MultipartBody()` DTO.
 *
 * @example
 * class AlbumDto {
 *   @FilesField({ maxCount: 20 }) photos: MultipartFile[];
 * }
 */
export function FilesField(options?: MultipartFilesOptions): PropertyDecorator {
  return (prototype, key) => addFileField(prototype, String(key), { isList: true, options });
}
