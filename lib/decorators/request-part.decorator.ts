import type { RequestPartOptions } from '../options/part-options.interface.js';
import { RequestPartPipe } from '../pipes/request-part.pipe.js';
import { multipartParameter, splitArguments, type Pipe } from './parameter.js';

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
  const [options, pipes] = splitArguments<RequestPartOptions>([optionsOrPipe, ...morePipes]);
  return multipartParameter(
    (emittedType) => ({ kind: 'part', name, options, emittedType }),
    [new RequestPartPipe(name, options), ...pipes],
  );
}
