import type { PipeTransform } from '@nestjs/common';
import type { RequestPartOptions } from '../../common/interfaces/part-options.interface.js';
import { RequestPartPipe } from '../pipes/request-part.pipe.js';
import { splitFileArguments, type WithoutOtherOptions } from './file-arguments.js';
import { multipartParameter, type Pipe } from './parameter.js';

/** `{ transform }` alone may be a pipe or the option. Start-up says which it was taken for. */
export function RequestPart(
  name: string,
  lone: PipeTransform & WithoutOtherOptions,
  ...pipes: Pipe[]
): ParameterDecorator;
/**
 * One part, text or file, converted by its Content-Type and the parameter's type. A class is
 * validated.
 *
 * @example
 * create(@RequestPart('meta') meta: AlbumDto, @RequestPart('year') year: number) {}
 */
export function RequestPart(
  name: string,
  options?: RequestPartOptions,
  ...pipes: Pipe[]
): ParameterDecorator;
/** One part, for pipes of your own. */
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
