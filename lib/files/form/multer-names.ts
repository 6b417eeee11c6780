import { logger } from '../../common/utils/logger.js';

const REPLACEMENTS = {
  buffer: 'await file.bytes()',
  originalname: 'file.originalFilename',
  mimetype: 'file.contentType',
};

/** Untyped code that was written for multer would otherwise get `undefined`, and no word why. */
export function warnOfMulterNames(prototype: object): void {
  for (const [name, replacement] of Object.entries(REPLACEMENTS)) {
    let hasWarned = false;
    Object.defineProperty(prototype, name, {
      get(): undefined {
        if (!hasWarned)
          logger.warn(
            `file.${name} is multer's, and is undefined here. Use ${replacement}, or put MulterFilePipe on the parameter.`,
          );
        hasWarned = true;
      },
      // An app may add multer's names to a file itself.
      set(this: object, value: unknown) {
        Object.defineProperty(this, name, {
          value,
          writable: true,
          enumerable: true,
          configurable: true,
        });
      },
    });
  }
}
