import type { Type } from '@nestjs/common';
import type { MultipartFilesOptions } from '../../common/interfaces/part-options.interface.js';
import type { StandardSchema } from '../../common/interfaces/standard-schema.interface.js';
import { MultipartBodyPipe } from '../pipes/multipart-body.pipe.js';
import { multipartParameter, splitArguments, type Pipe } from './parameter.js';

/** Options of `@MultipartBody`. */
export interface MultipartBodyOptions {
  /** Overrides the parameter's type. */
  type?: Type<object>;
  /** Checks the fields in place of a class. The handler gets its output, with the files added. */
  schema?: StandardSchema;
  /** The files beside a schema. A name that has a count, or that ends in `[]`, takes a list. */
  files?: readonly string[] | Readonly<Record<string, MultipartFilesOptions>>;
  /** Also takes a JSON or urlencoded body, which can supply a file only as a staged one's token. */
  json?: boolean;
}

/**
 * Binds fields and files to a DTO, gives each value its declared type, and validates it.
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
