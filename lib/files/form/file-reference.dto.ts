import type { FileReference } from '../../common/interfaces/file-reference.interface.js';

/* eslint-disable @typescript-eslint/no-unsafe-declaration-merging, @typescript-eslint/no-empty-object-type -- the class is never built */

export interface FileReferenceDto extends FileReference {}

/**
 * A `FileReference` as a class, since `@nestjs/swagger` cannot describe an interface. Any reference
 * fits this type, and none is an instance of it.
 *
 * @example
 * @ApiCreatedResponse({ type: FileReferenceDto })
 */
export abstract class FileReferenceDto {
  /** Describes the class to `@nestjs/swagger` as its CLI plugin would, which needs no import. */
  static _OPENAPI_METADATA_FACTORY(): Record<keyof FileReference, object> {
    const integer = { type: 'integer' };
    return {
      version: { type: 'integer', enum: [1] },
      key: { type: String },
      storage: { type: String, required: false },
      filename: { type: String },
      downloadName: { type: String, required: false },
      contentType: { type: String },
      size: integer,
      digest: { type: String, required: false },
      image: { type: 'object', properties: { width: integer, height: integer }, required: false },
      variants: {
        type: 'object',
        additionalProperties: { $ref: '#/components/schemas/FileReferenceDto' },
        required: false,
      },
    };
  }
}
