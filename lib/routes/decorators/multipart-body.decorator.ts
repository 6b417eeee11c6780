import type { Type } from '@nestjs/common';
import type { MultipartFilesOptions } from '../../common/interfaces/part-options.interface.js';
import type { StandardSchema } from '../../common/interfaces/standard-schema.interface.js';
import { MultipartBodyPipe } from '../pipes/multipart-body.pipe.js';
import { multipartParameter, splitArguments, type Pipe } from './parameter.js';

/** Options of `@MultipartBody`. */
export interface MultipartBodyOptions {
  /** The DTO class to bind, in place of the parameter's declared type. */
  type?: Type<object>;
  /**
   * A Standard Schema that validates the fields, in place of a class. The handler gets the schema's
   * output, with the files added.
   */
  schema?: StandardSchema;
  /**
   * The files to accept along with a schema, as a list of names or as options by name. A name takes
   * a list of files if it ends in `[]`, or has `minCount` or `maxCount`.
   */
  files?: readonly string[] | Readonly<Record<string, MultipartFilesOptions>>;
  /**
   * Whether to accept a JSON or urlencoded body too. Such a body can supply a file only as the
   * token of a staged upload.
   */
  json?: boolean;
}

/**
 * Binds the request's fields and files to a DTO, converts each value to its declared type, and
 * validates the result.
 *
 * @example
 * create(@MultipartBody() claim: ClaimDto) {}
 */
export function MultipartBody(
  optionsOrPipe?: MultipartBodyOptions | Pipe,
  ...morePipes: Pipe[]
): ParameterDecorator {
  const [options, pipes] = splitArguments<MultipartBodyOptions>([optionsOrPipe, ...morePipes]);
  return multipartParameter({ kind: 'body', options }, new MultipartBodyPipe(), pipes);
}
