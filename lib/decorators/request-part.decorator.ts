import type { RequestPartOptions } from '../interfaces/part-options.interface.js';
import { RequestPartPipe } from '../pipes/request-part.pipe.js';
import { splitFileArguments } from './file-arguments.js';
import { multipartParameter, type Pipe } from './parameter.js';

/**
 * One part, text or file, converted by its Content-Type and the parameter's type. A class is
 * validated.
 *
 * @example
 * create(@RequestPart('meta') meta: AlbumDto, @RequestPart('year') year: number) {}
 */
export function RequestPart(
  name: string,
  optionsOrPipe?: RequestPartOptions | Pipe,
  ...morePipes: Pipe[]
): ParameterDecorator {
  const [options, pipes] = splitFileArguments<RequestPartOptions>([optionsOrPipe, ...morePipes]);
  return multipartParameter(
    { kind: 'part', name, options },
    new RequestPartPipe(name, options),
    pipes,
  );
}
