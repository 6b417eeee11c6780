import type { PipeTransform } from '@nestjs/common';
import type { RequestPartOptions } from '../../common/interfaces/part-options.interface.js';
import { RequestPartPipe } from '../pipes/request-part.pipe.js';
import { splitFileArguments, type WithoutOtherOptions } from './file-arguments.js';
import { multipartParameter, type Pipe } from './parameter.js';

/**
 * Injects one part. An argument with only `{ transform }` may be a pipe or the `transform` option;
 * a start-up warning says which one was assumed.
 */
export function RequestPart(
  name: string,
  lone: PipeTransform & WithoutOtherOptions,
  ...pipes: Pipe[]
): ParameterDecorator;
/**
 * Injects one part, text or file, converted according to its Content-Type and the parameter's type.
 * If the type is a class, the value is also validated.
 *
 * @example
 * create(@RequestPart('meta') meta: AlbumDto, @RequestPart('year') year: number) {}
 */
export function RequestPart(
  name: string,
  options?: RequestPartOptions,
  ...pipes: Pipe[]
): ParameterDecorator;
/** Injects one converted part, after passing it through the given pipes. */
export function RequestPart(
  name: string,
  optionsOrPipe?: RequestPartOptions | Pipe,
  ...morePipes: Pipe[]
): ParameterDecorator;
export function RequestPart(name: string, ...args: unknown[]): ParameterDecorator {
  const { options, pipes, loneTransform } = splitFileArguments<RequestPartOptions>(args);
  return multipartParameter(
    { kind: 'part', name, options, loneTransform },
    new RequestPartPipe(name, options),
    pipes,
  );
}
