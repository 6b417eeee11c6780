import type { Type } from '@nestjs/common';
import { MultipartBodyPipe } from '../pipes/multipart-body.pipe.js';
import { multipartParameter, splitArguments, type Pipe } from './parameter.js';

/** Options of `@MultipartBody`. */
export interface MultipartBodyOptions {
  /** Overrides the parameter's type. */
  type?: Type<object>;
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
  return multipartParameter(
    (emittedType) => ({ kind: 'body', options, emittedType }),
    [new MultipartBodyPipe(options?.type), ...pipes],
  );
}
