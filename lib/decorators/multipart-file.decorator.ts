import type { MultipartFileOptions } from '../interfaces/part-options.interface.js';
import type { MultipartFile as File } from '../interfaces/part.interface.js';
import { FILE_TYPE } from '../options/part-target.js';
import { MultipartFilePipe } from '../pipes/multipart-file.pipe.js';
import { splitFileArguments } from './file-arguments.js';
import { multipartParameter, type Pipe } from './parameter.js';

/** An uploaded file. */
export type MultipartFile = File;

/**
 * Exactly one file, required unless the options say otherwise.
 *
 * @example
 * create(@MultipartFile('cover', { maxSize: '2mb', accept: ['image/*'] }) cover: MultipartFile) {}
 */
export function MultipartFile(
  name: string,
  optionsOrPipe?: MultipartFileOptions | Pipe,
  ...morePipes: Pipe[]
): ParameterDecorator {
  const [options, pipes] = splitFileArguments<MultipartFileOptions>([optionsOrPipe, ...morePipes]);
  return multipartParameter(
    { kind: 'file', name, options },
    new MultipartFilePipe(name, options),
    pipes,
  );
}

Object.defineProperty(MultipartFile, FILE_TYPE, { value: true });
